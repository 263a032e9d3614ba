import { dump } from 'js-yaml';
import type { Format } from '../../config/cli-settings.js';

/** How one kind of thing is printed. */
export interface Layout<T> {
  /** A table's cells, by heading. */
  columns: Record<string, (item: T) => string | number | undefined>;
  /** For json and yml: REX-Ray 0.3's fields, in its order. */
  record(item: T): object;
  /** For jsonp, which came with 0.11: its fields. Default: the same. */
  laterRecord?(item: T): object;
}

/** As 0.3 wrote it, for scripts that read it with grep. */
const yamlStyle = { lineWidth: -1, seqNoIndent: true, quoteStyle: 'double' } as const;

export class Printer {
  constructor(
    readonly format: Format,
    private readonly hasHeadings = true,
  ) {}

  /** Whether it prints as REX-Ray 0.3 did. */
  get isOfOldFormat(): boolean {
    return this.format === 'json' || this.format === 'yml';
  }

  list<T>(layout: Layout<T>, items: readonly T[]): void {
    if (this.format === 'table') this.table(layout.columns, items);
    else this.data(items.map((item) => this.recordOf(layout, item)));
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

  text(value: string): void {
    if (this.format === 'table') say(value);
    else this.data(value);
  }

  data(value: unknown): void {
    if (this.format === 'yml') write(dump(withLowerCaseKeys(value), yamlStyle));
    else write(JSON.stringify(value, null, this.format === 'json' ? 0 : 2));
  }

  private recordOf<T>(layout: Layout<T>, item: T): object {
    return (this.format === 'jsonp' && layout.laterRecord?.(item)) || layout.record(item);
  }

  private table<T>(columns: Layout<T>['columns'], items: readonly T[]): void {
    // No cell is blank, so that awk counts the columns right.
    const rows = items.map((item) =>
      Object.values(columns).map((cell) => printable(String(cell(item) ?? '')) || '-'),
    );
    if (this.hasHeadings) rows.unshift(Object.keys(columns));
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
