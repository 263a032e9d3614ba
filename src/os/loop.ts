import { existsSync, writeFileSync, type Stats } from 'node:fs';
import { basename } from 'node:path';
import { messageOf } from '../errors.js';
import { log } from '../log.js';
import { waitFor } from '../wait.js';
import { CommandFault, run } from './command.js';
import { deviceNumber, identifyDevice } from './device.js';
import { listDirectory, readAttribute, watchAttribute } from './files.js';
import { findFilesystems } from './probe.js';

export interface BackingFile {
  /** Its last part is no symbolic link. */
  path: string;
  stats: Stats;
}

/** Attaches a file, with direct I/O where its store allows it, or finds the device that has it. */
export async function attachLoop(file: BackingFile): Promise<string> {
  const [existing] = await loopsOf(file);
  return existing ?? whileChanging(file.path, () => attachAnew(file));
}

async function attachAnew(file: BackingFile): Promise<string> {
  const setUp = async (...flags: string[]): Promise<string> =>
    (await run('losetup', ['--find', '--show', '--nooverlap', ...flags, file.path])).stdout;
  const device = await setUp('--direct-io=on').catch((error: unknown) => {
    if (!(error instanceof CommandFault)) throw error;
    log.info(`attaching ${file.path} without direct I/O: ${error.message}`);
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
export async function detachLoops(file: BackingFile): Promise<void> {
  for (const device of await loopsOf(file)) {
    const before = bindingOf(device);
    const isLetGo = (): boolean => bindingOf(device) !== before;
    await whileChanging(file.path, async () => {
      await run('losetup', ['--detach', device]);
      await waitFor(`${device} to be let go`, isLetGo, { timeoutMs: 20_000, delayMs: 2 });
    });
  }
}

const changing = new Set<string>();

async function whileChanging<T>(file: string, change: () => Promise<T>): Promise<T> {
  changing.add(file);
  return change().finally(() => changing.delete(file));
}

/** Direct I/O bypasses the store's own read-ahead, so the device gets as much. `sysPath` is writable. */
export function matchReadAhead(device: string, { stats }: BackingFile, sysPath: string): void {
  const store = `/sys/dev/block/${deviceNumber(BigInt(stats.dev))}`;
  const setting = 'queue/read_ahead_kb';
  const wanted = readAttribute(`${store}/${setting}`) ?? readAttribute(`${store}/../${setting}`);
  if (!(Number(wanted) > Number(attribute(device, setting)))) return;
  try {
    writeFileSync(`${sysPath}/block/${basename(device)}/${setting}`, `${wanted}`);
  } catch (error) {
    log.info(`${device} keeps its read-ahead: ${messageOf(error)}`);
  }
}

export async function refreshLoopSize(device: string): Promise<void> {
  await run('losetup', ['--set-capacity', device]);
}

/**
 * The devices backed by this very file. The path in sysfs is a hint only, as it may be another
 * mount namespace's; losetup compares inodes, and is asked once for each binding.
 */
export async function loopsOf(file: BackingFile): Promise<string[]> {
  const event = lastEvent();
  const hinted = loopTable(event).get(basename(file.path)) ?? [];
  if (hinted.length === 0) return [];
  const inode = inodeOf(file);
  const verdicts = hinted.map((device) => verdictsOn(device, event));
  // A read must not queue for losetup because we are in the middle of attaching the file.
  if (changing.has(file.path) || verdicts.every((known) => known.has(inode))) {
    return hinted.filter((_, at) => verdicts[at]?.get(inode));
  }
  const { stdout } = await run('losetup', [
    '--noheadings',
    '--output=NAME',
    '--associated',
    file.path,
  ]);
  const devices = stdout.split(/\s+/).filter(Boolean);
  hinted.forEach((device, at) => verdicts[at]?.set(inode, devices.includes(device)));
  return devices;
}

const verified = new Map<
  string,
  { binding?: string; event?: string; verdicts: Map<string, boolean> }
>();

/** By inode, whether that file is behind the device. They last as long as its present binding. */
function verdictsOn(device: string, event = lastEvent()): Map<string, boolean> {
  const known = verified.get(device);
  if (known && event !== undefined && known.event === event) return known.verdicts;
  const binding = bindingOf(device);
  const verdicts = known && known.binding === binding ? known.verdicts : new Map<string, boolean>();
  // Before Linux 5.15, nothing tells one binding of a device from the next.
  if (attribute(device, 'diskseq') !== undefined)
    verified.set(device, { binding, event, verdicts });
  return verdicts;
}

/** Every attach and detach advances the kernel's count of events. */
const lastEvent = watchAttribute('/sys/kernel/uevent_seqnum');

function bindingOf(device: string): string | undefined {
  const file = attribute(device, 'loop/backing_file');
  return file && `${attribute(device, 'diskseq')} ${file}`;
}

let cached: { event?: string; table: Map<string, string[]> } | undefined;

/** Devices by their file's base name. */
function loopTable(event: string | undefined): Map<string, string[]> {
  if (event !== undefined && cached?.event === event) return cached.table;
  const table = new Map<string, string[]>();
  for (const name of listDirectory('/sys/block').filter((entry) => entry.startsWith('loop'))) {
    // Unused devices are many, and an exception for each is slow.
    if (!existsSync(`/sys/block/${name}/loop`)) continue;
    const file = basename(attribute(name, 'loop/backing_file') ?? '');
    table.set(file, [...(table.get(file) ?? []), `/dev/${name}`]);
  }
  cached = { event, table };
  return table;
}

function inodeOf({ stats }: BackingFile): string {
  return `${stats.dev}:${stats.ino}`;
}

function attribute(device: string, name: string): string | undefined {
  return readAttribute(`/sys/block/${basename(device)}/${name}`, 'utf8');
}
