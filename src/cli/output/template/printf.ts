import { printable } from '../print.js';
import { Named } from '../struct.js';
import { letters } from './lexer.js';
import { entriesOf, fieldOf, fieldsOf, itemsOf, plain, typeOf } from './values.js';

interface Directive {
  flags: string;
  width: number;
  precision?: number;
  verb: string;
}

const directives = /%([-+# 0]*)(\d{0,4})(\.\d{0,2})?(.?)/gsu;
const radixes: Record<string, number> = { d: 10, b: 2, o: 8, x: 16, X: 16 };
const prefixes: Record<string, string> = { b: '0b', o: '0', x: '0x', X: '0X' };

/** Go's `%v`. */
export function show(value: unknown): string {
  return format(value, { flags: '', width: 0, verb: 'v' });
}

/** As in Go, a verb that does not fit its value is no error, but shows in the text. */
export function printf(pattern: string, args: unknown[]): string {
  const rest = [...args];
  const text = pattern.replace(directives, (_, ...parts: (string | undefined)[]) => {
    const [flags = '', width, dotted, verb] = parts;
    if (verb === '%') return '%';
    if (!verb) return '%!(NOVERB)';
    if (rest.length === 0) return `%!${verb}(MISSING)`;
    const precision = dotted === undefined ? undefined : Number(dotted.slice(1));
    return format(rest.shift(), { flags, width: Number(width), precision, verb });
  });
  return rest.length === 0 ? text : `${text}%!(EXTRA ${rest.map(withType).join(', ')})`;
}

function format(value: unknown, directive: Directive): string {
  const { flags, verb } = directive;
  const each = (item: unknown): string => format(item, directive);
  const keyed = ([key, item]: unknown[]): string => `${each(key)}:${each(item)}`;
  if (value instanceof Named && 'String' in value.methods && 'vsqxX'.includes(verb)) {
    return each(fieldOf(value, 'String'));
  }
  switch (typeOf(value)) {
    case 'list':
      return `[${itemsOf(value).map(each).join(' ')}]`;
    case 'map':
      return `map[${entriesOf(value).map(keyed).join(' ')}]`;
    case 'record': {
      const fields = fieldsOf(value as Named);
      const named = flags.includes('+') && verb === 'v';
      return `{${fields.map((field) => (named ? keyed(field) : each(field[1]))).join(' ')}}`;
    }
    default: {
      const text = formatSimple(plain(value), directive);
      return text === undefined ? `%!${verb}(${withType(plain(value))})` : pad(text, directive);
    }
  }
}

function formatSimple(value: unknown, directive: Directive): string | undefined {
  const { precision, verb } = directive;
  if (typeof value === 'number') return formatNumber(value, directive);
  if (typeof value === 'boolean') return 'vt'.includes(verb) ? `${value}` : undefined;
  if (typeof value !== 'string') return verb === 'v' ? '<nil>' : undefined;
  const text = [...value].slice(0, precision).join('');
  if (verb === 'q') return quote(text);
  if (radixes[verb] === 16)
    return inCaseOf(verb, Buffer.from(value).subarray(0, precision).toString('hex'));
  return 'vs'.includes(verb) ? text : undefined;
}

function formatNumber(value: number, { flags, precision, verb }: Directive): string | undefined {
  const size = Math.abs(value);
  const plus = flags.includes('+') && verb !== 'v' ? '+' : flags.includes(' ') ? ' ' : '';
  const sign = value < 0 ? '-' : plus;
  if (verb === 'v' || verb === 'g') return sign + size;
  if (verb === 'f') return sign + size.toFixed(precision ?? 6);
  if (verb === 'e') return sign + size.toExponential(precision ?? 6).replace(/[+-](?=\d$)/, '$&0');
  if (!Number.isInteger(value)) return undefined;
  if (verb === 'c')
    return value >= 0 && value <= 0x10ffff ? printable(String.fromCodePoint(value)) : '\ufffd';
  if (!radixes[verb]) return undefined;
  const prefix = (flags.includes('#') && prefixes[verb]) || '';
  return sign + prefix + inCaseOf(verb, size.toString(radixes[verb])).padStart(precision ?? 0, '0');
}

function pad(text: string, { flags, width }: Directive): string {
  const missing = Math.max(0, width - [...text].length);
  if (flags.includes('-')) return text + ' '.repeat(missing);
  if (!flags.includes('0')) return ' '.repeat(missing) + text;
  return text.replace(/^[-+ ]?/, (sign) => sign + '0'.repeat(missing));
}

function quote(text: string): string {
  const escaped = text.replace(/["\\]/g, '\\$&').replace(/\p{Cc}/gu, (control) => {
    const [letter] = Object.entries(letters).find(([, meant]) => meant === control) ?? [];
    return letter ? `\\${letter}` : printable(control);
  });
  return `"${escaped}"`;
}

function inCaseOf(verb: string, digits: string): string {
  return verb === 'X' ? digits.toUpperCase() : digits;
}

function withType(value: unknown): string {
  return typeOf(value) === 'nil' ? '<nil>' : `${typeOf(value)}=${show(value)}`;
}
