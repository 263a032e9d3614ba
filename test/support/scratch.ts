import { execFileSync } from 'node:child_process';
import {
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';

export function makeScratch(): string {
  return realpathSync(mkdtempSync(join(tmpdir(), 'rexray-')));
}

/** Runs a shell script; `args` are its $1, $2 and so on. */
export async function sh(script: string, ...args: string[]): Promise<string> {
  return (await execa('sh', ['-ec', script, 'sh', ...args])).stdout;
}

export function mountsUnder(directory: string): string[] {
  const points = readFileSync('/proc/self/mountinfo', 'utf8')
    .split('\n')
    .map((line) => (line.split(' ')[4] ?? '').replaceAll('\\040', ' '));
  return points.filter((point) => point.startsWith(`${directory}/`));
}

/** Loop devices are shared by all namespaces, so a test looks at its own alone. */
export function loopsUnder(directory: string): string[] {
  return readdirSync('/sys/block')
    .filter((name) => backingFileOf(name).includes(`${directory}/`))
    .map((name) => `/dev/${name}`);
}

/** Empty for a device that has none, or is losing it. */
function backingFileOf(name: string): string {
  const path = `/sys/block/${name}/loop/backing_file`;
  try {
    return existsSync(path) ? readFileSync(path, 'utf8') : '';
  } catch (error) {
    if (['ENOENT', 'ENODEV'].includes((error as NodeJS.ErrnoException).code!)) return '';
    throw error;
  }
}

/**
 * Detaches the devices that `owned` lists, and gives them. One whose detach was deferred can pass to
 * another test at any moment, so each is held open and looked up again.
 */
export function freeLoops(owned: () => string[]): string[] {
  const devices = owned();
  for (const device of devices) {
    let held: number | undefined;
    try {
      held = openSync(device, 'r');
      if (owned().includes(device)) execFileSync('losetup', ['--detach', device]);
    } catch (error) {
      // The kernel is freeing it this instant.
      if ((error as NodeJS.ErrnoException).code !== 'ENXIO') throw error;
    } finally {
      if (held !== undefined) closeSync(held);
    }
  }
  return devices;
}

/** Frees whatever a test left under its directory, deletes it, and says what was left. */
export function removeScratch(directory: string): string[] {
  const attempt = (command: string, ...args: string[]) => {
    execFileSync('sh', ['-c', '"$@" || true', 'sh', command, ...args], { stdio: 'ignore' });
  };
  // Devices first: a file on a mount that is gone no longer shows its path. Each goes with its mount.
  const left = freeLoops(() => loopsUnder(directory));
  for (const point of mountsUnder(directory).reverse()) {
    left.push(point);
    attempt('fsfreeze', '--unfreeze', point);
    attempt('umount', '--lazy', point);
  }
  if (mountsUnder(directory).length === 0) rmSync(directory, { recursive: true, force: true });
  return left;
}
