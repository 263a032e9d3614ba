import { hasCode } from '../../errors.js';
import { SharedWork, within } from '../../wait.js';
import { kernelNameOf } from '../devices/device.js';
import { flush, readAttribute } from '../files/files.js';
import type { Mount } from './mount-table.js';

const syncs = new SharedWork<void>();

/**
 * How a mounted disk's filesystem has stopped taking writes, as in "has turned read-only". It writes
 * nothing, so it also answers for one that is frozen. A slow disk does not count as failed.
 */
export async function failureOf(mount: Mount, meantReadOnly = false): Promise<string | undefined> {
  const failure = readOnlyFailureOf(mount, meantReadOnly);
  if (failure || meantReadOnly) return failure;
  // Shared, so that a hung disk takes one thread however often it is asked.
  const sync = syncs.join(mount.mountPoint, () => flush(mount.mountPoint));
  return within(mount.mountPoint, 1000, sync).then(() => undefined, failureOfFlush);
}

/** The failure that the mount table shows. */
export function readOnlyFailureOf(mount: Mount, meantReadOnly: boolean): string | undefined {
  const flags = mount.superOptions.split(',');
  const hasTurned = flags.includes('emergency_ro') || (flags.includes('ro') && !meantReadOnly);
  return hasTurned ? 'has turned read-only' : undefined;
}

export function failureOfFlush(error: unknown): string | undefined {
  return hasCode(error, 'EIO', 'EROFS') ? 'has shut down after an error' : undefined;
}

/** Whether ext4 has met damage and carried on. The other filesystems stop instead. */
export function hasMetDamage({ fsType, number }: Mount): boolean {
  if (!fsType.startsWith('ext')) return false;
  return Number(readAttribute(`/sys/fs/ext4/${kernelNameOf({ number })}/errors_count`)) > 0;
}
