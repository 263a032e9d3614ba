import { realpathSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { log } from '../log.js';
import { waitFor } from '../wait.js';
import { CommandFault, run } from './command.js';
import { identifyDevice } from './device.js';
import { listDirectory, readAttribute } from './files.js';
import { findFilesystems } from './probe.js';

/** Attaches a file, with direct I/O where its store allows it, or finds the device that has it. */
export async function attachLoop(file: string): Promise<string> {
  const [existing] = await loopsOf(file);
  if (existing) return existing;
  const setUp = async (...flags: string[]): Promise<string> =>
    (await run('losetup', ['--find', '--show', '--nooverlap', ...flags, file])).stdout;
  const device = await setUp('--direct-io=on').catch((error: unknown) => {
    if (!(error instanceof CommandFault)) throw error;
    log.info(`attaching ${file} without direct I/O: ${error.message}`);
    return setUp();
  });
  verdictsOn(device).set(inodeOf(file), true);
  await fitSectors(device);
  return device;
}

/** Direct I/O on a reflinked file takes 4 KiB sectors, too large for some adopted filesystems. */
async function fitSectors(device: string): Promise<void> {
  const sectorBytes = Number(attribute(device, 'queue/logical_block_size'));
  if (sectorBytes === 512) return;
  const found = await findFilesystems(identifyDevice(device));
  if (found.some((filesystem) => filesystem.sectorBytes < sectorBytes)) {
    await run('losetup', ['--sector-size=512', device]);
  }
}

/** The kernel defers a detach while anyone has the device open, so this waits for it. */
export async function detachLoop(device: string): Promise<void> {
  const before = bindingOf(device);
  if (before === undefined) return;
  await run('losetup', ['--detach', device]);
  await waitFor(`${device} to be let go`, () => bindingOf(device) !== before, {
    timeoutMs: 20_000,
    delayMs: 2,
  });
  verified.delete(device);
}

export async function refreshLoopSize(device: string): Promise<void> {
  await run('losetup', ['--set-capacity', device]);
}

/**
 * The devices backed by this very file. The path in sysfs is a hint only, as it may be another
 * mount namespace's; losetup compares inodes, and is asked once for each binding.
 */
export async function loopsOf(file: string): Promise<string[]> {
  const table = loopTable();
  const hinted = table.size > 0 ? (table.get(basename(realpathSync.native(file))) ?? []) : [];
  if (hinted.length === 0) return [];
  const inode = inodeOf(file);
  const verdicts = hinted.map((device) => verdictsOn(device));
  if (verdicts.every((known) => known.has(inode))) {
    return hinted.filter((_, at) => verdicts[at]?.get(inode));
  }
  const { stdout } = await run('losetup', ['--noheadings', '--output=NAME', '--associated', file]);
  const devices = stdout.split(/\s+/).filter(Boolean);
  hinted.forEach((device, at) => verdicts[at]?.set(inode, devices.includes(device)));
  return devices;
}

const verified = new Map<string, { binding?: string; verdicts: Map<string, boolean> }>();

/** By inode, whether that file is behind the device. They last as long as its present binding. */
function verdictsOn(device: string): Map<string, boolean> {
  const binding = bindingOf(device);
  const known = verified.get(device);
  if (known && known.binding === binding) return known.verdicts;
  const verdicts = new Map<string, boolean>();
  // Before Linux 5.15, nothing tells one binding of a device from the next.
  if (attribute(device, 'diskseq') !== undefined) verified.set(device, { binding, verdicts });
  return verdicts;
}

function bindingOf(device: string): string | undefined {
  const file = attribute(device, 'loop/backing_file');
  return file && `${attribute(device, 'diskseq')} ${file}`;
}

let cached: { event?: string; table: Map<string, string[]> } | undefined;

/** Devices by their file's base name. Every attach and detach advances the kernel's event count. */
function loopTable(): Map<string, string[]> {
  const event = readAttribute('/sys/kernel/uevent_seqnum');
  if (event !== undefined && cached?.event === event) return cached.table;
  const table = new Map<string, string[]>();
  for (const name of listDirectory('/sys/block').filter((entry) => entry.startsWith('loop'))) {
    // Unused devices are many, and an exception for each is slow.
    if (!statSync(`/sys/block/${name}/loop`, { throwIfNoEntry: false })) continue;
    const file = basename(attribute(name, 'loop/backing_file') ?? '');
    table.set(file, [...(table.get(file) ?? []), `/dev/${name}`]);
  }
  cached = { event, table };
  return table;
}

function inodeOf(file: string): string {
  const { dev, ino } = statSync(file, { bigint: true });
  return `${dev}:${ino}`;
}

function attribute(device: string, name: string): string | undefined {
  return readAttribute(`/sys/block/${basename(device)}/${name}`);
}
