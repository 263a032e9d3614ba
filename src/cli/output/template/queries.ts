// REX-Ray 0.11's `sort` and `where`.
import { refuse } from './syntax.js';
import { compare, entriesOf, fieldOf, itemsOf, plain, textOf, typeOf } from './values.js';

const operators: [spellings: string[], holds: (a: unknown, b: unknown) => boolean][] = [
  [['=', '==', 'eq', ''], (a, b) => plain(a) === plain(b)],
  [['!=', '<>', 'ne'], (a, b) => plain(a) !== plain(b)],
  [['<', 'lt'], (a, b) => compare(a, b) < 0],
  [['<=', 'le'], (a, b) => compare(a, b) <= 0],
  [['>', 'gt'], (a, b) => compare(a, b) > 0],
  [['>=', 'ge'], (a, b) => compare(a, b) >= 0],
  [['in'], (a, b) => textOf(b).includes(textOf(a))],
  [['not in'], (a, b) => !textOf(b).includes(textOf(a))],
];

/** `sort LIST ["Field.Field" ["desc"]]`. With no field, a map goes by its keys. */
export function sort(collection: unknown, path: unknown = '', order?: unknown): unknown[] {
  const isByKey = path === '' && typeOf(collection) === 'map';
  const direction = order === 'desc' ? -1 : 1;
  return entriesOf(collection)
    .map(([key, item]) => ({
      item,
      by: isByKey ? key : follow(item, path === 'value' ? '' : path),
    }))
    .sort((a, b) => direction * rank(a.by, b.by))
    .map(({ item }) => item);
}

/** `where LIST "Field.Field" [OPERATOR] VALUE` */
export function where(collection: unknown, path: unknown, ...test: unknown[]): unknown[] {
  const [operator, wanted] = test.length === 1 ? ['=', ...test] : test;
  const spelling = textOf(operator).trim().toLowerCase();
  const known = operators.map(([[first]]) => first).join(', ');
  const [, holds] =
    operators.find(([spellings]) => spellings.includes(spelling)) ??
    refuse(`no such operator. There are ${known}`);
  return itemsOf(collection).filter((item) => holds(follow(item, path), wanted));
}

function follow(item: unknown, path: unknown): unknown {
  return textOf(path).split('.').filter(Boolean).reduce(fieldOf, item);
}

/** Text that reads as a number goes by that number, and a list by its length. */
function rank(a: unknown, b: unknown): number {
  const [x, y] = [weigh(a), weigh(b)];
  return Number.isNaN(x) && Number.isNaN(y) ? compare(a, b) : (x || 0) - (y || 0);
}

function weigh(value: unknown): number {
  if (typeof value === 'string') return /^[+-]?[\d.]+$/.test(value) ? Number(value) : NaN;
  if (Array.isArray(value)) return value.length;
  return typeof plain(value) === 'object' ? 0 : Number(plain(value) ?? 0);
}
