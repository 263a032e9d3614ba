import { constants, realpathSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename } from 'node:path';
import { MiB } from '../../config/values.js';
import { Fault, hasCode, messageOf } from '../../errors.js';
import { poll, SharedWork, within } from '../../wait.js';
import { readAttribute } from '../files/files.js';
import type { Mount } from '../mounts/mount-table.js';

/** A block device as it is now. Names and numbers get reused; `sequence` does not. */
export interface Device {
  path: string;
  /** `major:minor` */
  number: string;
  /** Absent before Linux 5.15. */
  sequence?: string;
}

export function identifyDevice(path: string): Device {
  const stats = statSync(path, { throwIfNoEntry: false, bigint: true });
  if (!stats?.isBlockDevice())
    throw new Fault('unsafe', `${path} is missing or is no block device`);
  const number = deviceNumber(stats.rdev);
  return { path, number, sequence: attribute(number, 'diskseq') };
}

export function deviceNumber(dev: bigint): string {
  return `${(dev >> 8n) & 0xfffn}:${(dev & 0xffn) | ((dev >> 12n) & 0xfffff00n)}`;
}

/** Such as `loop3` or `dm-0`, whatever link leads to the device. */
export function kernelNameOf({ number }: Pick<Device, 'number'>): string {
  return basename(realpathSync(`/sys/dev/block/${number}`));
}

/** Zero for a device that is gone. */
export function deviceBytes({ number }: Device): number {
  return Number(attribute(number, 'size') ?? 0) * 512;
}

/** Whether the number still belongs to the disk that was identified. */
export function isPresent(device: Device): boolean {
  return deviceBytes(device) > 0 && attribute(device.number, 'diskseq') === device.sequence;
}

/** btrfs mounts have a number of their own, so their source tells. */
export function isMountOf({ number, source }: Mount, device: Device): boolean {
  if (number === device.number) return true;
  const node = number.startsWith('0:') && statSync(source, { throwIfNoEntry: false, bigint: true });
  return Boolean(node && deviceNumber(node.rdev) === device.number);
}

const checks = new SharedWork<boolean>();

/** Whether the disk itself answers a read. One that another host took over does not. */
export function isAlive(device: Device): Promise<boolean> {
  if (!isPresent(device)) return Promise.resolve(false);
  // Shared, so that a hung disk takes one thread however often it is asked.
  const check = checks.join(device.number, () =>
    read(device, [[0, block]], () => true).then(() => true),
  );
  return within(device.path, 2000, check).catch(() => false);
}

/** The kernel refuses an exclusive open while any namespace has the device mounted. */
export async function isFree({ path }: Device): Promise<boolean> {
  const { O_RDONLY, O_EXCL, O_NONBLOCK } = constants;
  try {
    const opening = open(path, O_RDONLY | O_EXCL | O_NONBLOCK).then((file) => file.close());
    await within(`${path} to open`, 20_000, opening);
    return true;
  } catch (error) {
    if (hasCode(error, 'EBUSY')) return false;
    if (hasCode(error, 'ENOENT', 'ENXIO', 'ENODEV')) return true;
    throw error;
  }
}

/** A container's mounts go a moment after the container does. */
export async function becomesFree(device: Device, timeoutMs: number): Promise<boolean> {
  return (await poll(() => isFree(device), { timeoutMs, delayMs: 5, maxDelayMs: 200 })) ?? false;
}

/** Offset and length are multiples of `block`, and the length is at most `longestRead`. */
export type Extent = [offset: number, length: number];

/** Reads from the disk, not from a cache. `inspect` may not keep the bytes that it is shown. */
export async function readDevice<T>(
  device: Device,
  extents: Extent[],
  inspect: (data: Buffer) => T,
): Promise<T[]> {
  try {
    return await within('the read', 60_000, read(device, extents, inspect));
  } catch (error) {
    throw new Fault('unsafe', `${device.path} cannot be read: ${messageOf(error)}`);
  }
}

export const block = 4096;
export const longestRead = MiB;

declare const WebAssembly: { Memory: new (pages: { initial: number }) => { buffer: ArrayBuffer } };
const spareBuffers: Buffer[] = [];

async function read<T>(
  { path }: Device,
  extents: Extent[],
  inspect: (data: Buffer) => T,
): Promise<T[]> {
  const file = await open(path, constants.O_RDONLY | constants.O_DIRECT);
  // Direct I/O needs page-aligned memory, which JavaScript gets from WebAssembly alone.
  const buffer =
    spareBuffers.pop() ??
    Buffer.from(new WebAssembly.Memory({ initial: longestRead / 65536 }).buffer);
  try {
    const results: T[] = [];
    for (const [offset, length] of extents) {
      const { bytesRead } = await file.read(buffer, 0, length, offset);
      if (bytesRead < length) throw new Error(`it ends before byte ${offset + length}`);
      results.push(inspect(buffer.subarray(0, length)));
    }
    return results;
  } finally {
    if (spareBuffers.length < 2) spareBuffers.push(buffer);
    await file.close();
  }
}

function attribute(number: string, name: string): string | undefined {
  return readAttribute(`/sys/dev/block/${number}/${name}`);
}
