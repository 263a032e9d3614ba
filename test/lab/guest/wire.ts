import type { Readable } from 'node:stream';
import { deserialize, serialize } from 'node:v8';
import type { FaultKind } from '../../../src/errors.js';

/** Calls the function that the agent lent under this number. Number 0 is `import`. */
export interface Call {
  id: number;
  target: number;
  args: unknown[];
}

export interface Reply {
  id: number;
  value?: Lent;
  error?: { message: string; kind?: FaultKind };
}

/** Data crosses as it is. A function, or an object that has some, stays in the guest. */
export type Lent = { data: unknown } | { target: number } | { members: Record<string, Lent> };

/** One line each. Unlike JSON, this keeps `undefined` and buffers. */
export const encode = (message: Call | Reply) => `${serialize(message).toString('base64')}\n`;

export function onMessage<T extends Call | Reply>(input: Readable, receive: (message: T) => void) {
  let unfinished = '';
  input.on('data', (chunk) => {
    const lines = `${unfinished}${chunk}`.split('\n');
    unfinished = lines.pop()!;
    for (const line of lines) receive(deserialize(Buffer.from(line, 'base64')));
  });
}
