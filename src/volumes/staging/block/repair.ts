import { Fault, messageOf } from '../../../errors.js';
import { log } from '../../../log.js';
import { becomesFree, type Device } from '../../../os/devices/device.js';
import { findFilesystems } from '../../../os/devices/probe.js';
import { CommandFault } from '../../../os/processes/command.js';
import { measureAgain, requireRoomForTool, type Disk } from './disk.js';
import type { Prepared } from './format.js';

/** Our own mount of a disk. Each call does nothing if it is so already. */
export interface OwnMount {
  /** Gives the mount point. */
  mount(): Promise<string>;
  unmount(): Promise<void>;
}

/**
 * Replays the journal by mounting, and then repairs what the kernel has marked as damaged. Gives the
 * filesystem as it is then, mounted or not.
 */
export async function recover(disk: Disk, found: Prepared, own: OwnMount): Promise<Prepared> {
  const { device } = disk;
  if (found.isLive) return found;
  const prepared = found.needsReplay ? await replay(device, found, own) : found;
  if (prepared.needsCheck && (await takeOffline(device, prepared, own))) {
    log.warn(`volume "${prepared.located.volume.name}" may be damaged; checking it`);
    await repair(disk, prepared);
  }
  return prepared;
}

/**
 * Comes before any tool that writes to the filesystem. False if something else has it mounted.
 * e2fsck must never find a journal: it discards one even if the disk refused the replay's writes.
 */
export async function takeOffline(
  device: Device,
  prepared: Prepared,
  own: OwnMount,
): Promise<boolean> {
  if (prepared.isLive) return false;
  await own.unmount();
  if (!(await becomesFree(device, 2000))) {
    log.warn(`something else has ${device.path} mounted, so its check or growth must wait`);
    return false;
  }
  if (!(await reread(device, prepared)).needsReplay) return true;
  throw needsRepair(prepared, 'the kernel could not write out its journal');
}

/** Only after `takeOffline`. */
export async function repair(disk: Disk, prepared: Prepared): Promise<void> {
  const { located, filesystem } = prepared;
  const work = 'the check of its filesystem';
  requireRoomForTool(located.volume.name, await measureAgain(located, disk), work);
  try {
    await filesystem.repair?.(disk.device.path);
  } catch (error) {
    throw error instanceof CommandFault ? needsRepair(prepared, error) : error;
  }
}

/** For a filesystem that its own tools or the kernel have turned down. */
export function needsRepair({ located, filesystem }: Prepared, cause: unknown): Fault {
  const { name } = located.volume;
  return new Fault(
    'unsafe',
    `volume "${name}" cannot be mounted: ${messageOf(cause).replace(/\.$/, '')}. First make sure ` +
      'that its storage works and has space, since a repair loses data if its writes fail. If it ' +
      `is damaged, take a snapshot, run "rexray volume attach ${name}", and then ` +
      `"${filesystem.repairCommand} DEVICE" on the device that it prints`,
  );
}

async function replay(device: Device, found: Prepared, own: OwnMount): Promise<Prepared> {
  const { name } = found.located.volume;
  log.warn(`volume "${name}" was not unmounted cleanly; replaying its journal`);
  await own.mount();
  return reread(device, found);
}

async function reread(device: Device, prepared: Prepared): Promise<Prepared> {
  const found = await findFilesystems(device);
  const superblock = found.find(({ filesystem }) => filesystem === prepared.filesystem);
  if (!superblock) throw needsRepair(prepared, 'its superblock is gone');
  return { ...prepared, ...superblock };
}
