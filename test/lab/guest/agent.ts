// Runs in the guest, and answers the test's calls on a virtual serial port.
import { createReadStream, createWriteStream, openSync, readdirSync } from 'node:fs';
import type { Fault } from '../../../src/errors.js';
import { encode, onMessage, type Call, type Lent, type Reply } from './wire.js';

type Target = (...args: never[]) => unknown;

const targets: Target[] = [(file: string) => import(file)];
const port = openSync(`/dev/${readdirSync('/sys/class/virtio-ports')[0]}`, 'r+');
const output = createWriteStream('', { fd: port });

onMessage<Call>(createReadStream('', { fd: port }), async (call) => {
  output.write(encode(await answer(call)));
});
output.write(encode({ id: 0, value: { target: 0 } }));

async function answer({ id, target, args }: Call): Promise<Reply> {
  try {
    return { id, value: lend(await targets[target](...(args as never[]))) };
  } catch (error) {
    const { message, kind } = error as Fault;
    return { id, error: { message, kind } };
  }
}

/** Three levels reach `host.driver.snapshots.copy`. Deeper objects and lists are left out. */
function lend(value: unknown, owner?: object, depth = 0): Lent {
  if (typeof value === 'function') return { target: targets.push(value.bind(owner)) - 1 };
  if (!isObject(value) || (depth === 0 && !hasMethods(value))) return { data: value };
  const members = membersOf(value)
    .filter(([, member]) => !isObject(member) || (depth < 2 && !(Symbol.iterator in member)))
    .map(([key, member]) => [key, lend(member, value, depth + 1)]);
  return { members: Object.fromEntries(members) };
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

function hasMethods(value: object): boolean {
  if (Symbol.iterator in value) return false;
  return membersOf(value).some(([, member]) => typeof member === 'function');
}

/** Those of its classes too. */
function membersOf(value: object): [string, unknown][] {
  const keys = new Set<string>();
  for (let at = value; at && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    for (const key of Object.getOwnPropertyNames(at)) keys.add(key);
  }
  keys.delete('constructor');
  return [...keys].map((key) => [key, Reflect.get(value, key)]);
}
