import type { Readable, Writable } from 'node:stream';
import { Fault } from '../../../src/errors.js';
import { encode, onMessage, type Lent, type Reply } from './wire.js';

export type Import = (file: string) => Promise<unknown>;

interface Caller {
  resolve(value: unknown): void;
  reject(error: Error): void;
}

/** The test's end of the line to the agent. */
export class Connection {
  private readonly waiting = new Map<number, Caller>();
  /** Gives the guest's `import` once the agent runs. */
  readonly ready = new Promise((resolve, reject) => {
    this.waiting.set(0, { resolve, reject });
  }) as Promise<Import>;
  private calls = 0;
  private ended?: Error;

  constructor(
    input: Readable,
    private readonly output: Writable,
  ) {
    onMessage<Reply>(input, ({ id, value, error }) => {
      const caller = this.waiting.get(id);
      this.waiting.delete(id);
      if (!error) caller?.resolve(this.borrow(value!));
      else if (error.kind) caller?.reject(new Fault(error.kind, error.message));
      else caller?.reject(new Error(error.message));
    });
  }

  /** Fails every call under way, and every later one. */
  end(reason: Error) {
    this.ended = reason;
    for (const { reject } of this.waiting.values()) reject(reason);
    this.waiting.clear();
  }

  private call(target: number, args: unknown[]) {
    return new Promise((resolve, reject) => {
      if (this.ended) throw this.ended;
      const id = ++this.calls;
      this.output.write(encode({ id, target, args }));
      this.waiting.set(id, { resolve, reject });
    });
  }

  private borrow(lent: Lent): unknown {
    if ('data' in lent) return lent.data;
    if ('target' in lent) return (...args: unknown[]) => this.call(lent.target, args);
    const members = Object.entries(lent.members);
    return Object.fromEntries(members.map(([key, member]) => [key, this.borrow(member)]));
  }
}
