import { Fault } from '../../errors.js';
import { isSnapshotName, snapshotMark } from '../shared/family.js';

export const longestName = 31;

/** REX-Ray gave a volume the first 31 bytes of a longer name. */
export function cutName(name: string): string {
  return Buffer.from(name).toString('utf8', 0, longestName);
}

/** Cutting would let two names share a volume, and a digest could not be listed as the name. */
export function checkLength(name: string): void {
  if (cutName(name) === name) return;
  const [what, mark] = isSnapshotName(name) ? ['snapshot', snapshotMark.length] : ['volume', 0];
  throw new Fault(
    'invalid',
    `a ${what} name on ScaleIO has at most ${longestName - mark} characters, and ` +
      `"${name.slice(mark)}" has ${name.length - mark}. Give it a shorter one` +
      (mark ? '' : '; in Compose, with "name:"'),
  );
}
