import { Fault, isFault } from '../errors.js';
import { poll } from '../wait.js';
import { CommandFault, run } from './command.js';
import { mountAt } from './mount-table.js';

// Resolving paths would stat them, which hangs on a dead NFS server.
const plainly = ['--no-mtab', '--no-canonicalize'];

export async function mount(
  source: string,
  target: string,
  fsType: string,
  options: readonly string[] = [],
): Promise<void> {
  const flags = options.length > 0 ? ['-o', options.join(',')] : [];
  // Replaying a large log takes minutes.
  await run('mount', [...plainly, '-t', fsType, ...flags, '--', source, target], {
    timeoutMs: 600_000,
  });
}

/** Success does not mean that the filesystem is unused: containers have mounts of their own. */
export async function unmount(target: string): Promise<void> {
  try {
    await run('umount', [...plainly, '--', target], { timeoutMs: 600_000 });
  } catch (error) {
    if (!(error instanceof CommandFault && /busy/.test(error.output.stderr))) throw error;
    throw new Fault('in-use', `${target} is busy. Find its users with: fuser -vm ${target}`);
  }
}

/** Takes a mount out of the table although its disk or server may never answer again. */
export async function abandonMount(target: string): Promise<void> {
  try {
    await run('umount', [...plainly, '--internal-only', '--lazy', '--', target], {
      timeoutMs: 5000,
    });
  } catch (error) {
    // The mount leaves the table first; only the last flush hangs.
    if (!isFault(error, 'timeout') || mountAt(target)) throw error;
  }
}

/** An export that was just opened to this host can take a moment to admit it. */
export async function mountExport(
  source: string,
  target: string,
  options: readonly string[],
): Promise<void> {
  const args = [source, target, '-n', '-o', ['retry=0', ...options].join(',')];
  // Under mount(8), the helper would outlive the deadline and could still mount much later.
  const attempt = (): Promise<unknown> => run('mount.nfs', args, { timeoutMs: 20_000 });
  const admitted = (): Promise<unknown> =>
    attempt().catch((error: unknown) => {
      if (error instanceof CommandFault && /access denied|No such file/.test(error.message))
        return false;
      throw error;
    });
  if (!(await poll(admitted, { timeoutMs: 10_000, delayMs: 250 }))) await attempt();
}

/** Gives a live server time to take the last writes, and does not wait for a dead one. */
export async function unmountExport(target: string): Promise<void> {
  try {
    await run('umount', [...plainly, '--internal-only', '--', target], { timeoutMs: 10_000 });
  } catch (error) {
    if (!isFault(error, 'timeout')) throw error;
    if (mountAt(target)) await abandonMount(target);
  }
}
