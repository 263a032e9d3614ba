import { Fault } from '../../errors.js';

export interface Page<T> {
  items: T[];
  /** What to ask for next; absent on the last page. A page before it may be empty. */
  next?: string | null;
}

export async function allPages<T>(readPage: (next?: string) => Promise<Page<T>>): Promise<T[]> {
  const all: T[] = [];
  const asked = new Set<string>();
  for (let page = await readPage(); ; page = await readPage(page.next)) {
    all.push(...page.items);
    if (!page.next) return all;
    if (asked.has(page.next) || asked.size >= 10_000) {
      throw new Fault('unavailable', "the backend's list of pages never ends");
    }
    asked.add(page.next);
  }
}
