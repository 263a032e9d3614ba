import { formatSize, MiB } from '../../../config/values.js';
import { Fault } from '../../../errors.js';
import { identifyDevice, isPresent, type Device } from '../../../os/devices/device.js';
import { findMapping, removeMapping } from '../../../os/devices/luks-mapping.js';
import type { BlockSource, MountSource } from '../../../storage/driver.js';
import { isUnused } from '../../../storage/format-state.js';
import type { BackendVolume } from '../../backends.js';
import type { Context } from '../../context.js';
import { stateOf, withLabels } from '../../state/labels.js';
import { attach, type AttachOptions } from '../attach.js';

const toolBytes = 16 * MiB;

export interface Disk extends Omit<BlockSource, 'device'> {
  device: Device;
}

export interface AttachedDisk {
  located: BackendVolume;
  disk: Disk;
}

/** Attaches the volume, and records its device. */
export async function attachDisk(
  context: Context,
  found: BackendVolume,
  options: AttachOptions,
): Promise<AttachedDisk> {
  const { located, source } = await attach(context, found, options);
  const disk = asDisk(source);
  const earlier = context.mountStates.read(located.volume.name)?.device;
  if (earlier && !isPresent(earlier)) await abandonMapping(earlier);
  context.mountStates.update(located.volume.name, { device: disk.device });
  return { located, disk };
}

/** For a volume that is attached here already. */
export async function findDisk({ driver, volume }: BackendVolume): Promise<Disk> {
  return asDisk(await driver.attach(volume));
}

/**
 * For a release. A failed pool refuses every attach until its volumes are detached, so a local
 * driver's own list of attachments counts too.
 */
export async function findDevice(located: BackendVolume): Promise<Device> {
  try {
    return (await findDisk(located)).device;
  } catch (error) {
    const [{ device } = {}] = located.type.local ? located.volume.attachments : [];
    if (!device) throw error;
    return identifyDevice(device);
  }
}

/** The same disk, with the room that its store has now. */
export async function measureAgain(located: BackendVolume, disk: Disk): Promise<Disk> {
  return disk.roomBytes === undefined
    ? disk
    : { ...(await findDisk(located)), device: disk.device };
}

/** Comes before a tool that writes to the bare filesystem, and spoils it if a write fails. */
export function requireRoomForTool(
  name: string,
  { freeBytes, roomBytes }: Disk,
  work: string,
): void {
  const bytes = freeBytes ?? roomBytes ?? Infinity;
  if (bytes >= toolBytes) return;
  throw new Fault(
    'failed',
    `no space in the store of volume "${name}": ${work} needs ` +
      `${formatSize(toolBytes)}, and ${formatSize(bytes)} is free`,
  );
}

/** Whoever has the raw device may put anything on it. */
export async function markExposed(context: Context, located: BackendVolume): Promise<void> {
  if (isUnused(stateOf(context, located))) await withLabels(context, located, { state: 'exposed' });
}

/** For a disk that is dead. A container may still have its mapping mounted. */
export async function abandonMapping(disk: Device): Promise<void> {
  if (findMapping(disk)) await removeMapping(disk, { deferred: true });
}

function asDisk(source: MountSource): Disk {
  if (source.kind === 'block') return { ...source, device: identifyDevice(source.device) };
  throw new Error('a driver of disks gave a share');
}
