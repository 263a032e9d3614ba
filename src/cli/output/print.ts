import { dump } from 'js-yaml';
import type { Dialect, Format } from '../../config/cli-settings.js';
import { Named } from './struct.js';

/** How one kind of thing is printed. */
export interface Layout<T> {
  /** A table's cells, by heading. */
  columns: Record<string, (item: T) => string | number | undefined>;
  /** For json and yml: REX-Ray 0.3's fields, in its order. */
  record(item: T): object;
  /** For jsonp and templates, which came with 0.11: its fields. Default: the same. */
  laterRecord?(item: T): Named;
  /** Where 0.11 gave a map and not a list. */
  laterKey?(item: T): string;
}

/** A Go template. Its records are a list or a map. */
export interface Renderer {
  /** Throws if it could not print records like these. */
  check(samples: unknown): void;
  render(records: unknown): string;
}

export interface Style {
  format: Format | Renderer;
  dialect: Dialect;
  hasHeadings: boolean;
}

/** As 0.3 wrote it, for scripts that read it with grep. */
const yamlStyle = { lineWidth: -1, seqNoIndent: true, quoteStyle: 'double' } as const;

export class Printer {
  constructor(private readonly style: Style) {}

  get format(): Style['format'] {
    return this.style.format;
  }

  /** Whether it prints as REX-Ray 0.3 did. */
  get isOfOldFormat(): boolean {
    return this.format === 'yml' || (this.format === 'json' && this.style.dialect === '0.3');
  }

  /** Whether it prints 0.11's records, as JSON or through a template. */
  get isOfLaterFormat(): boolean {
    return this.format !== 'table' && !this.isOfOldFormat;
  }

  list<T>(layout: Layout<T>, items: readonly T[]): void {
    if (this.format === 'table') this.table(layout.columns, items);
    else if (this.isOfOldFormat) this.data(items.map((item) => layout.record(item)));
    else this.data(laterRecords(layout, items));
  }

  /** 0.3 printed nothing for an empty list, and its scripts test for that. */
  listOrNothing<T>(layout: Layout<T>, items: readonly T[]): void {
    if (items.length > 0 || !this.isOfOldFormat) this.list(layout, items);
  }

  /** As in 0.3, one thing is printed bare, and not as a list. */
  oneOrMore<T>(layout: Layout<T>, items: readonly T[]): void {
    const [only, ...others] = items;
    if (only && others.length === 0 && this.isOfOldFormat) this.data(layout.record(only));
    else this.list(layout, items);
  }

  /** Names or paths: one on each line, but for 0.11, a list. */
  texts(values: readonly string[]): void {
    if (this.format === 'table') values.forEach(say);
    else if (this.isOfOldFormat) values.forEach((value) => this.data(value));
    else this.data(values);
  }

  data(value: unknown): void {
    const { format } = this;
    if (typeof format === 'object') process.stdout.write(format.render(value));
    else if (format === 'yml') write(dump(withLowerCaseKeys(value), yamlStyle));
    else write(toJson(value, format === 'json' ? 0 : 2));
  }

  private table<T>(columns: Layout<T>['columns'], items: readonly T[]): void {
    // No cell is blank, so that awk counts the columns right.
    const rows = items.map((item) =>
      Object.values(columns).map((cell) => printable(String(cell(item) ?? '')) || '-'),
    );
    if (this.style.hasHeadings) rows.unshift(Object.keys(columns));
    const widths = Object.keys(columns).map((_, at) =>
      rows.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), 0),
    );
    const lines = rows.map((row) => row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('  '));
    if (lines.length > 0) write(lines.map((line) => line.trimEnd()).join('\n'));
  }
}

export function say(line: string): void {
  write(printable(line));
}

/** For the person, and not for a script that reads the output. */
export function note(line: string): void {
  process.stderr.write(`rexray: ${printable(line)}\n`);
}

/** A backend's names can hold anything, and must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** JSON itself escapes only the first 32 control characters. */
export function toJson(value: unknown, indent: number): string {
  const json = JSON.stringify(value, null, indent);
  return json.replace(/[\x7f-\x9f]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`);
}

export function laterRecord<T>(layout: Layout<T>, item: T): Named {
  return layout.laterRecord?.(item) ?? new Named({ ...layout.record(item) });
}

function laterRecords<T>(layout: Layout<T>, items: readonly T[]): object {
  const keyed = items.map((item) => [layout.laterKey?.(item), laterRecord(layout, item)] as const);
  return layout.laterKey
    ? (Object.fromEntries(keyed) as object)
    : keyed.map(([, record]) => record);
}

function write(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** In 0.3's YAML, keys are in lower case and an absent list is empty. */
function withLowerCaseKeys(value: unknown): unknown {
  if (value === null || Array.isArray(value)) return (value ?? []).map(withLowerCaseKeys);
  if (typeof value !== 'object') return value;
  const present = Object.entries(value).filter(([, child]) => child !== undefined);
  return Object.fromEntries(
    present.map(([key, child]) => [key.toLowerCase(), withLowerCaseKeys(child)]),
  );
}
