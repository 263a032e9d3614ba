import { basename, dirname } from 'node:path';
import pLimit from 'p-limit';
import type { Config } from '../../config/config.js';
import { isManagedPlugin } from '../../config/host.js';
import { mountAt, readMounts } from '../../os/mounts/mount-table.js';
import { abandonMount } from '../../os/mounts/mount.js';
import { propagatedMount } from './mount-points.js';

const oneAtATime = pLimit(1);

/**
 * A managed plugin that is restarted finds a copy of each mounted volume in its view of the host,
 * on a mount that runc has made private. No unmount reaches that copy, so it would keep the disk
 * busy for good. The view is a slave: what is dropped from it stays on the host.
 */
export async function dropHostCopies({ environment }: Config, mountPoint: string): Promise<void> {
  const table = isManagedPlugin(environment) ? readMounts() : [];
  const onHost = table.findLast((mount) => mount.mountPoint === propagatedMount)?.root;
  if (!onHost) return;
  const ending = `/${basename(dirname(onHost))}/${basename(onHost)}/${basename(mountPoint)}`;
  const findCopy = (mounts = readMounts()): string | undefined =>
    mounts.find((mount) => mount.mountPoint.endsWith(ending))?.mountPoint;
  if (!findCopy(table)) return;

  await oneAtATime(async () => {
    for (let copy = findCopy(); copy; copy = findCopy()) {
      // The engine's own bind of the directory lies over the copy.
      await abandonMount(mountAt(dirname(copy)) ? dirname(copy) : copy);
    }
  });
}
