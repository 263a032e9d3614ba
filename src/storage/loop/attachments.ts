import { basename } from 'node:path';
import { Fault, messageOf } from '../../errors.js';
import { log } from '../../log.js';
import { filesystemOf, LoopTable, type BackingFile } from '../../os/devices/loop-table.js';
import {
  attachLoop,
  detachAll,
  refreshLoopSize,
  refuseDiscards,
  tuneLoop,
} from '../../os/devices/loop.js';
import { extendImage } from '../../os/files/images.js';
import type { BlockSource } from '../driver.js';
import type { Image } from './image.js';
import type { Store } from './store.js';

export async function devicesOf(
  store: Store,
  image: Image,
  table = LoopTable.current(),
): Promise<string[]> {
  if (!image.pooled) return image.file ? table.of(image.file) : [];
  return (await store.pool.attached(image.name, table)).map(({ device }) => device);
}

export function attachVolume(store: Store, name: string): Promise<BlockSource> {
  const { space, sysPath, volumes } = store;
  return withWholeVolume(store, name, async (image, file) => {
    const { reserved = false } = image.metadata;
    // A store that was copied here has seen no Create. A full disk must not stop the mount.
    await store.markUsed().catch((error: unknown) => log.warn(messageOf(error)));
    await volumes.refresh(image);
    const shortfall = await renewReservation(store, image);
    if (shortfall) log.warn(shortfall);

    const device = await attachLoop(file, { discards: !reserved });
    await tuneLoop(device, file, sysPath);
    // The mount option alone would not stop fstrim from undoing a reservation.
    if (reserved) await refuseDiscards(device, sysPath);
    const source = { kind: 'block', device, zeroed: true, discard: !reserved } as const;
    if (reserved && !shortfall) return source;
    const disk = await space.survey(image.pooled ? store.directory : file.path);
    // A volume can use no more room than its size.
    const roomBytes = Math.min(disk.roomBytes, image.bytes);
    return { ...source, roomBytes, freeBytes: disk.space.freeBytes };
  });
}

export async function detachVolume(store: Store, image: Image, only?: string): Promise<void> {
  await detachAll(async () =>
    (await devicesOf(store, image)).filter((device) => !only || device === only),
  );
  if (image.pooled) await store.pool.releaseIfIdle();
}

export async function requireDetached(store: Store, volume: Image): Promise<void> {
  if (volume.unreadable) throw volume.unreadable;
  const [device] = await devicesOf(store, volume);
  if (device)
    throw new Fault(
      'in-use',
      `volume "${volume.name}" is attached as ${device}. Stop whatever uses it first`,
    );
}

/** A new image would hide the device that has the only copy of the deleted one. */
export async function refuseIfRescuable(store: Store, image: Image): Promise<void> {
  const [device] = await devicesOfDeleted(store, image);
  if (!device) return;
  const { message } = await refusal(store, image);
  throw new Fault('unsafe', `${message}. To give that data up instead, run: losetup -d ${device}`);
}

/** It also lengthens an image that was cut short, so that its filesystem can be repaired. */
export async function growVolume(store: Store, name: string, bytes: number): Promise<void> {
  const { copier, files, jobs, volumes } = store;
  await store.withPool((await volumes.require(name)).pooled, async () => {
    const image = await volumes.require(name);
    const { file, metadata, unreadable } = image;
    if (unreadable || !file) throw unreadable ?? (await refusal(store, image));
    if (metadata.reserved && bytes > image.bytes) {
      await jobs.run(undefined, (job) => copier.reserve(job, file, bytes));
    }
    await extendImage(files, file.path, bytes);
    await volumes.refresh(await volumes.require(name));
    for (const device of await devicesOf(store, image)) await refreshLoopSize(device);
  });
}

/** Fills the holes that a copy of the store, or a zeroed range, made. Gives a warning if it cannot. */
export async function renewReservation(store: Store, image: Image): Promise<string | undefined> {
  const { name, file, bytes, metadata, broken } = image;
  if (!metadata.reserved || !file || broken || file.stats.blocks * 512 >= bytes) return undefined;
  try {
    await store.jobs.run(undefined, (job) => store.copier.reserve(job, file, bytes));
    return undefined;
  } catch (error) {
    return `volume "${name}" has lost part of its reservation: ${messageOf(error)}`;
  }
}

/** A device that still has the volume's deleted image, which is then the only copy of its data. */
export async function devicesOfDeleted(store: Store, { path, identity }: Image): Promise<string[]> {
  const directory = identity ? undefined : await store.files.stat(store.directory);
  if (!directory) return [];
  const loops = await LoopTable.current().matching(/ \(deleted\)$/);
  const ending = `/${basename(store.directory)}/${basename(path)} (deleted)`;
  return loops
    .filter((loop) => loop.filesystem === filesystemOf(directory) && loop.path.endsWith(ending))
    .map(({ device }) => device);
}

async function withWholeVolume<T>(
  store: Store,
  name: string,
  work: (image: Image, file: BackingFile) => Promise<T>,
): Promise<T> {
  const found = await store.volumes.require(name);
  if (found.unreadable || found.broken) throw found.unreadable ?? (await refusal(store, found));
  return store.withPool(found.pooled, async () => {
    const image = found.pooled ? await store.volumes.require(name) : found;
    if (!image.file || image.broken) throw await refusal(store, image);
    return work(image, image.file);
  });
}

async function refusal(store: Store, image: Image): Promise<Fault> {
  const { name, path, broken, file } = image;
  const [device] = await devicesOfDeleted(store, image);
  const rescue = device
    ? `Its data is still on ${device}: stop its writers, and run: cp --sparse=always ${device} ${path}`
    : 'Put the file back, roll the volume back to a snapshot, or remove it';
  const salvage = file
    ? `. To save what is left, give it its size again with: rexray volume resize ${name}`
    : '';
  return new Fault('unsafe', `volume "${name}" is damaged: ${broken}. ${rescue}${salvage}`);
}
