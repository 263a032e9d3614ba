import { refuseAt, type Place } from './syntax.js';

export interface Token extends Place {
  kind: keyof typeof inAction | 'text' | 'open' | 'end';
}

const inAction = {
  close: /\s+-}}\s*|\s*}}/y,
  space: /\s+/y,
  string: /"(?:[^"\\]|\\.)*"|`[^`]*`/sy,
  character: /'(?:[^'\\]|\\.)+'/y,
  number: /[+-]?\.?\d(?:e[+-]|[\w.])*/iy,
  field: /\.[\p{L}\d_]+/uy,
  variable: /\$[\p{L}\d_]*/uy,
  word: /[\p{L}\d_]+/uy,
  mark: /:=|[=|(),.]/y,
};
const kinds = Object.keys(inAction) as (keyof typeof inAction)[];
const open = /{{(?:-\s)?/y;
const comment = /\/\*(?:(?!\*\/).)*\*\/(?:\s-}}\s*|}})/sy;

/** The tokens, without spaces, comments and what `{{-` and `-}}` trim. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  let offset = 0;

  const read = (pattern: RegExp): string => {
    pattern.lastIndex = offset;
    const [text = ''] = pattern.exec(source) ?? [];
    offset += text.length;
    return text;
  };
  const readToken = (opening: Token): Token => {
    const start = offset;
    for (const kind of kinds) {
      const text = read(inAction[kind]);
      if (text) return { kind, text, source, offset: start };
    }
    const text = source.charAt(offset);
    if (!text) refuseAt(opening, 'no }} closes it');
    const cause = /["'`]/.test(text) ? 'no quote closes it' : 'it has no meaning in an action';
    return refuseAt({ text, source, offset }, cause);
  };

  while (offset < source.length) {
    const start = offset;
    const text = read(/.*?(?={{|$)/sy);
    const opening: Token = { kind: 'open', source, offset, text: read(open) };
    const kept = opening.text.includes('-') ? text.trimEnd() : text;
    if (kept) tokens.push({ kind: 'text', text: kept, source, offset: start });
    if (!opening.text || read(comment)) continue;
    tokens.push(opening);
    while (tokens.at(-1)?.kind !== 'close') {
      const token = readToken(opening);
      if (token.kind !== 'space') tokens.push(token);
    }
  }
  return tokens;
}

const escapes =
  /(?:\\x[\da-fA-F]{2}|\\[0-3][0-7]{2})+|\\u[\da-fA-F]{4}|\\U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|\\./g;

/** The letters of Go's escapes, and what each stands for. */
export const letters = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** Reads Go's escapes. `quote` may be escaped too, and a backslash before anything else stays. */
export function unescape(text: string, quote = ''): string {
  return text.replace(escapes, (escape) => {
    const letter = escape.charAt(1);
    if (letter === '\\' || letter === quote) return letter;
    if (escape.length === 2) return letters[letter as keyof typeof letters] ?? escape;
    if (/u/i.test(letter)) return String.fromCodePoint(parseInt(escape.slice(2), 16));
    return Buffer.from(escape.split('\\').slice(1).map(byteOf)).toString();
  });
}

function byteOf(digits: string): number {
  return digits.startsWith('x') ? parseInt(digits.slice(1), 16) : parseInt(digits, 8);
}
