import { formatSize, GiB } from '../../config/values.js';

/** REX-Ray's sizes were whole GiB, and scripts compute with them. */
export function wholeGiB(bytes: number): number {
  return Math.ceil(bytes / GiB);
}

/** As `--size` takes it: a bare number is GiB. */
export function sizeAsTyped(bytes: number): string {
  return bytes % GiB === 0 ? `${bytes / GiB}` : shortSize(bytes);
}

/** One word, such as 1.5G. */
export function shortSize(bytes: number): string {
  return formatSize(bytes).replace(/ |iB/g, '');
}
