import { writeFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { messageOf } from '../errors.js';
import { log } from '../log.js';
import { waitFor } from '../wait.js';
import { CommandFault, run } from './command.js';
import { deviceNumber, identifyDevice } from './device.js';
import { readAttribute } from './files.js';
import {
  bindingOf,
  loopAttribute,
  loopsOf,
  noteAttached,
  whileChanging,
  type BackingFile,
} from './loop-table.js';
import { findFilesystems } from './probe.js';

/** Attaches a file, with direct I/O where its store allows it, or finds the device that has it. */
export async function attachLoop(file: BackingFile): Promise<string> {
  const [existing] = await loopsOf(file);
  return existing ?? whileChanging(file, () => attachAnew(file));
}

async function attachAnew(file: BackingFile): Promise<string> {
  const setUp = async (...flags: string[]): Promise<string> =>
    (await run('losetup', ['--find', '--show', '--nooverlap', ...flags, file.path])).stdout;
  const device = await setUp('--direct-io=on').catch((error: unknown) => {
    if (!(error instanceof CommandFault)) throw error;
    log.info(`attaching ${file.path} without direct I/O: ${error.message}`);
    return setUp();
  });
  noteAttached(device, file);
  await fitSectors(device);
  return device;
}

/** Direct I/O on a reflinked file takes 4 KiB sectors, too large for some adopted filesystems. */
async function fitSectors(device: string): Promise<void> {
  const sectorBytes = Number(loopAttribute(device, 'queue/logical_block_size'));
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
    await whileChanging(file, async () => {
      await run('losetup', ['--detach', device]);
      await waitFor(`${device} to be let go`, isLetGo, { timeoutMs: 20_000, delayMs: 2 });
    });
  }
}

/**
 * Direct I/O bypasses the store's own read-ahead, so the device gets as much. Writeback is not
 * throttled, which would cost it a twentieth of its speed. `sysPath` is writable.
 */
export async function tuneLoop(
  device: string,
  { stats }: BackingFile,
  sysPath: string,
): Promise<void> {
  const store = `/sys/dev/block/${deviceNumber(BigInt(stats.dev))}`;
  const [readAhead, throttle] = ['queue/read_ahead_kb', 'queue/wbt_lat_usec'];
  const wanted =
    readAttribute(`${store}/${readAhead}`) ?? readAttribute(`${store}/../${readAhead}`);
  const set = (name: string, value: string | undefined): Promise<void> =>
    writeFile(`${sysPath}/block/${basename(device)}/${name}`, `${value}`).catch((error: unknown) =>
      log.info(`${device} keeps its ${name}: ${messageOf(error)}`),
    );
  if (Number(wanted) > Number(loopAttribute(device, readAhead))) await set(readAhead, wanted);
  if (Number(loopAttribute(device, throttle)) > 0) await set(throttle, '0');
}

export async function refreshLoopSize(device: string): Promise<void> {
  await run('losetup', ['--set-capacity', device]);
}
