import { toJson } from '../print.js';
import { isEmpty } from '../struct.js';
import { printf, show } from './printf.js';
import { sort, where } from './queries.js';
import { refuse } from './syntax.js';
import { compare, fieldOf, itemsOf, plain, textOf, typeOf } from './values.js';

type Signature = [least: number, most: number, run: (...args: unknown[]) => unknown];

const many = Infinity;

const ofGo: Record<string, Signature> = {
  // These two are given their arguments only up to the one that decides.
  and: [1, many, (...args) => args.at(-1)],
  or: [1, many, (...args) => args.at(-1)],
  not: [1, 1, isEmpty],
  eq: [2, many, (value, ...others) => others.some((other) => isEqual(value, other))],
  ne: [2, 2, (a, b) => !isEqual(a, b)],
  lt: [2, 2, (a, b) => compare(a, b) < 0],
  le: [2, 2, (a, b) => compare(a, b) <= 0],
  gt: [2, 2, (a, b) => compare(a, b) > 0],
  ge: [2, 2, (a, b) => compare(a, b) >= 0],
  len: [1, 1, (value) => sequenceOf(value).length],
  index: [1, many, (value, ...keys) => keys.reduce(index, value)],
  slice: [1, 3, slice],
  print: [0, many, print],
  printf: [1, many, (pattern, ...args) => printf(textOf(pattern), args)],
  println: [0, many, (...args) => `${args.map(show).join(' ')}\n`],
  html: [0, many, (...args) => print(...args).replace(/["'&<>]/g, escapeHtml)],
  js: [0, many, (...args) => print(...args).replace(/["'\\<>&=\p{Cc}]/gu, escapeJs)],
  urlquery: [0, many, (...args) => print(...args).replace(/[^\w.~-]/gu, escapeQuery)],
};

const states: Record<string, string> = { 2: 'attached', 3: 'available', 4: 'unavailable' };

const ofRexRay: Record<string, Signature> = {
  join: [2, 2, (list, separator) => itemsOf(list).map(textOf).join(textOf(separator))],
  json: [1, 1, (value) => toJson(value ?? null, 0)],
  jsonp: [1, 1, (value) => toJson(value ?? null, 2)],
  sort: [1, 3, sort],
  where: [3, 4, where],
  printAttState: [1, 1, (state) => states[integerOf(state)] ?? 'unknown'],
};

export const functions = new Map(Object.entries({ ...ofGo, ...ofRexRay }));

function isEqual(a: unknown, b: unknown): boolean {
  const types = [typeOf(a), typeOf(b)];
  return types.includes('nil') ? types[0] === types[1] : compare(a, b) === 0;
}

/** Go puts a space between two values only if neither is a string. */
function print(...args: unknown[]): string {
  const isSpaced = (at: number): boolean =>
    at > 0 && typeof args[at - 1] !== 'string' && typeof args[at] !== 'string';
  return args.map((arg, at) => (isSpaced(at) ? ' ' : '') + show(arg)).join('');
}

function index(value: unknown, key: unknown): unknown {
  if (typeOf(value) === 'map') return fieldOf(value, textOf(key)) ?? '';
  const items = sequenceOf(value);
  return items[within(key, items.length - 1)];
}

function slice(value: unknown, from: unknown = 0, to?: unknown): unknown {
  const items = sequenceOf(value);
  const end = within(to ?? items.length, items.length);
  const part = items.slice(within(from, end), end);
  return typeof value === 'string' ? Buffer.from(part as number[]).toString() : part;
}

/** Go's strings are sequences of bytes. */
function sequenceOf(value: unknown): unknown[] {
  return typeof value === 'string' ? [...Buffer.from(value)] : itemsOf(value);
}

function within(value: unknown, most: number): number {
  const at = integerOf(value);
  return at >= 0 && at <= most ? at : refuse(`the index ${at} is out of range`);
}

function integerOf(value: unknown): number {
  const type = typeOf(value);
  return type === 'int' ? Number(plain(value)) : refuse(`expected an int, not ${type}`);
}

function escapeHtml(character: string): string {
  return `&${{ '&': 'amp', '<': 'lt', '>': 'gt' }[character] ?? `#${character.charCodeAt(0)}`};`;
}

function escapeJs(character: string): string {
  if (`"'\\`.includes(character)) return `\\${character}`;
  return printf('\\u%04X', [character.charCodeAt(0)]);
}

function escapeQuery(character: string): string {
  return character === ' ' ? '+' : printf('%X', [character]).replace(/../g, '%$&');
}
