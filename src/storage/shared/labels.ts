/** For backends that keep our labels among other people's entries, told apart by a prefix. */
import type { Labels } from '../driver.js';

type Entry = [key: string, value: string];

export function entriesUnder(prefix: string, labels: Labels): Entry[] {
  return Object.entries(labels).map(([key, value]) => [prefix + key, value]);
}

export function labelsUnder(prefix: string, entries: Entry[]): Labels {
  const ours = entries.filter(([key]) => key.startsWith(prefix));
  return Object.fromEntries(ours.map(([key, value]) => [key.slice(prefix.length), value]));
}
