import { once } from 'node:events';
import { Fault } from '../../errors.js';
import { within } from '../../wait.js';
import { CommandFault, run } from '../processes/command.js';
import { loadExeca, toolEnvironment } from '../processes/launcher.js';

/**
 * Thaws when its input closes, which the kernel sees to even if we are killed, or at a deadline of
 * its own, in case we are stopped or stuck. It reports each step in a word.
 *
 * fsfreeze cannot open an XFS that has shut down, which would stay frozen until the host reboots.
 * So xfs_io has it open from the start, and thaws it in that case.
 */
const guard = `trap '' HUP INT TERM PIPE
exec 3>&1
{
  fsfreeze --freeze "$1" || { echo refused >&3; exit; }
  echo frozen >&3
  timeout --foreground --signal=KILL "$2" cat || echo late >&3
  if fsfreeze --unfreeze "$1"; then echo thawed >&3; else echo thaw; fi
} | if [ "$3" = xfs ]; then xfs_io -x -r "$1"; fi >/dev/null`;

export interface Freeze {
  mountPoint: string;
  fsType: string;
  /** The longest that writers may wait. */
  timeoutMs: number;
  /** Called once it is certain that we have left nothing frozen. */
  thawed(): void;
}

const underWay = new Map<AbortController, Promise<unknown>>();

/** Runs `work` while the filesystem is flushed and takes no writes. Its signal ends the freeze. */
export async function whileFrozen<T>(
  freeze: Freeze,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const { mountPoint, fsType, timeoutMs } = freeze;
  const execa = await loadExeca();
  const seconds = `${timeoutMs / 1000 + 0.5}`;
  const child = execa('sh', ['-c', guard, 'freeze', mountPoint, seconds, fsType], {
    env: toolEnvironment(),
    detached: true,
    reject: false,
  });
  const end = new AbortController();
  underWay.set(end, child);
  const frozen = async (): Promise<T> => {
    const said = await Promise.race([once(child.stdout, 'data'), child.then(() => [])]);
    if (!said.join().startsWith('frozen'))
      throw new Fault('failed', `${mountPoint} cannot be frozen: ${(await child).stderr}`);
    end.signal.throwIfAborted();
    return work(end.signal);
  };
  const cutShort = once(end.signal, 'abort').then((): never => {
    throw new Fault('failed', `the copy of ${mountPoint} was cut short`);
  });

  let result: T;
  try {
    result = await within(
      `the copy of the frozen ${mountPoint}`,
      timeoutMs,
      Promise.race([frozen(), cutShort]),
    );
  } finally {
    end.abort();
    underWay.delete(end);
    child.stdin.end();
    const { stdout } = await within(`${mountPoint} to thaw`, 60_000, child);
    // The guard may have been killed.
    if (!/refused|thawed/.test(stdout)) await thaw(mountPoint);
    freeze.thawed();
  }
  const { stdout, stderr } = await child;
  if (stdout.includes('late')) {
    throw new Fault(
      'timeout',
      `${mountPoint} was thawed after ${timeoutMs / 1000} s, before its copy had ended`,
    );
  }
  // Someone else may have thawed it first, so that writes have reached the copy.
  if (!stdout.includes('thawed'))
    throw new Fault('failed', `${mountPoint} did not stay frozen: ${stderr}`);
  return result;
}

/** For a service that is ending: in the managed plugin, the guards would die with it. */
export async function endFreezes(): Promise<void> {
  const guards = [...underWay.values()];
  for (const end of underWay.keys()) end.abort();
  await Promise.all(guards);
}

/** Does nothing to a filesystem that is not frozen, nor to an XFS that has shut down. */
export async function thaw(mountPoint: string): Promise<void> {
  try {
    await run('fsfreeze', ['--unfreeze', mountPoint]);
  } catch (error) {
    const harmless = /Invalid argument|(cannot open|stat of) .*Input\/output error/;
    if (!(error instanceof CommandFault && harmless.test(error.output.stderr))) throw error;
  }
}
