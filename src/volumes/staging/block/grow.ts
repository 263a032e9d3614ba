import { formatSize, MiB } from '../../../config/values.js';
import { messageOf } from '../../../errors.js';
import { log } from '../../../log.js';
import { deviceBytes } from '../../../os/devices/device.js';
import { mappingOrDisk } from '../../../os/devices/luks-mapping.js';
import { Luks } from '../../../os/devices/luks.js';
import type { Filesystem, Superblock } from '../../../os/filesystems/filesystem.js';
import { filesystems } from '../../../os/filesystems/index.js';
import { hasCapability } from '../../../os/kernel.js';
import { findFilesystems } from '../../../os/devices/probe.js';
import { waitFor } from '../../../wait.js';
import type { BackendVolume } from '../../backends.js';
import type { Context } from '../../context.js';
import { findDisk, measureAgain, type Disk } from './disk.js';
import type { Prepared } from './format.js';
import { openLiveMount } from './live-mount.js';
import { repair, takeOffline, type OwnMount } from './repair.js';

const atNextMount = 'The filesystem grows at its next mount';

/** Mounts the filesystem, and lets it catch up with a disk that has grown. */
export async function mountAndGrow(disk: Disk, prepared: Prepared, own: OwnMount): Promise<void> {
  const { device } = disk;
  const { filesystem, bytes, located } = prepared;
  const { name } = located.volume;
  const lags = deviceBytes(device) - bytes > filesystem.slackBytes;
  const fits = (measured: Disk): boolean => {
    const shortage = shortageOf(measured, prepared);
    if (shortage) log.warn(`volume "${name}" keeps its old size for now: ${shortage}`);
    return !shortage;
  };
  if (!lags || !fits(disk)) return void (await own.mount());

  const grow = async (step: Promise<void> | undefined): Promise<boolean> => {
    try {
      await step;
      log.info(`grew the filesystem of volume "${name}" to ${formatSize(deviceBytes(device))}`);
      return true;
    } catch (error) {
      log.warn(`the filesystem of volume "${name}" did not grow: ${messageOf(error)}`);
      return false;
    }
  };
  // Growing while mounted is journalled, so it is preferred.
  if (canGrowMounted(filesystem))
    return void (await grow(filesystem.growMounted(device.path, await own.mount())));
  if (await takeOffline(device, prepared, own)) {
    await repair(disk, prepared);
    // The check can take minutes, in which others have written to the store.
    const stillFits = fits(await measureAgain(located, disk));
    // A growth that fails can leave the filesystem damaged.
    if (stillFits && !(await grow(filesystem.growUnmounted?.(device.path))))
      await repair(disk, prepared);
  }
  await own.mount();
}

export async function growLive(
  context: Context,
  located: BackendVolume,
): Promise<string | undefined> {
  const live = await openLiveMount(context, located);
  if (!live) return atNextMount;
  try {
    const { fsType, mountPoint } = live.mount;
    const filesystem = Object.values(filesystems).find(({ type }) => type === fsType);
    if (!filesystem || !canGrowMounted(filesystem)) {
      return `${atNextMount}: growing a mounted ${fsType} needs CAP_SYS_RESOURCE`;
    }
    const disk = await findDisk(located);
    const hasGrown = (): boolean => deviceBytes(disk.device) >= located.volume.bytes;
    await waitFor(`${disk.device.path} to show its new size`, hasGrown, { timeoutMs: 60_000 });
    const device = mappingOrDisk(disk.device);
    if (device !== disk.device) await new Luks(disk.device).resize();
    const [found] = await findFilesystems(device);
    const shortage = shortageOf({ ...disk, device }, found ?? { bytes: 0 });
    if (shortage) return `${atNextMount}, if there is room by then: ${shortage}`;
    await filesystem.growMounted(device.path, mountPoint);
    return undefined;
  } finally {
    await live.close();
  }
}

function canGrowMounted(filesystem: Filesystem): boolean {
  return !filesystem.growUnmounted || hasCapability('CAP_SYS_RESOURCE');
}

/** A growth that runs out of space half-way leaves the filesystem damaged. */
function shortageOf(
  { device, roomBytes = Infinity }: Disk,
  { bytes, inodeShare = 0 }: Pick<Superblock, 'bytes' | 'inodeShare'>,
): string | undefined {
  // Twice what ext4, the hungriest, writes for the descriptors and bitmaps of its new groups.
  const share = 1 / 1024 + inodeShare;
  const neededBytes = 32 * MiB + (deviceBytes(device) - bytes) * share;
  if (neededBytes <= roomBytes) return undefined;
  return `growing its filesystem needs ${formatSize(neededBytes)} in its store, and ${formatSize(roomBytes)} is free`;
}
