// Templates read data through fieldOf and entriesOf alone. Those see own properties only, and
// make all text printable, so a control character in the output is the template's own.
import { printable } from '../print.js';
import { Named } from '../struct.js';
import { refuse } from './syntax.js';

export type Entry = [key: string | number, value: unknown];

/** Without its type's name: an attachment state is a number. */
export function plain(value: unknown): unknown {
  return value instanceof Named && typeof value.underlying === 'number' ? value.underlying : value;
}

export function typeOf(given: unknown): string {
  const value = plain(given);
  if (value === undefined || value === null) return 'nil';
  if (typeof value === 'number') return Number.isInteger(value) ? 'int' : 'float64';
  if (typeof value !== 'object') return typeof value === 'string' ? 'string' : 'bool';
  if (value instanceof Named) return 'record';
  return Array.isArray(value) ? 'list' : 'map';
}

/** As in Go, a record must have the field, and a map without the key gives no value. */
export function fieldOf(value: unknown, name: string): unknown {
  const type = typeOf(value);
  if (type === 'nil') return undefined;
  if (type === 'map') return entriesOf(value).find(([key]) => key === name)?.[1];
  if (!(value instanceof Named)) refuse(`a value of type ${type} has no fields`);
  const members = [...fieldsOf(value), ...read(value.methods)];
  const names = members.map(([key]) => key).join(', ');
  const member = members.find(([key]) => key === name);
  return member ? member[1] : refuse(`no such field. There are ${names}`);
}

export function fieldsOf({ underlying }: Named): Entry[] {
  return typeof underlying === 'number' ? [] : read(underlying);
}

/** A list's items, or a map's in the order of its keys. */
export function entriesOf(value: unknown): Entry[] {
  const type = typeOf(value);
  if (type === 'nil') return [];
  if (type === 'list') return read(value as object).map(([, item], index) => [index, item]);
  if (type === 'map') return read(value as object).sort(([a], [b]) => compare(a, b));
  return refuse(`expected a list or a map, not a value of type ${type}`);
}

export function itemsOf(value: unknown): unknown[] {
  return entriesOf(value).map(([, item]) => item);
}

export function textOf(value: unknown): string {
  return typeof value === 'string' ? value : refuse(`expected a string, not ${typeOf(value)}`);
}

/** Of two strings, numbers or booleans: below, at or above zero. */
export function compare(one: unknown, other: unknown): number {
  const [a, b] = [plain(one), plain(other)];
  if (typeof a !== typeof b || typeof a === 'object' || a === undefined) {
    refuse(`cannot compare ${typeOf(a)} with ${typeOf(b)}`);
  }
  if (typeof a === 'string') return Buffer.compare(Buffer.from(a), Buffer.from(textOf(b)));
  return Number(a) - Number(b);
}

function read(holder: object): Entry[] {
  return Object.entries(holder).map(([key, value = '']: [string, unknown]) => [
    printable(key),
    typeof value === 'string' ? printable(value) : value,
  ]);
}
