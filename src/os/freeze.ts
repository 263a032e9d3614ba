import { once } from 'node:events';
import { Fault } from '../errors.js';
import { within } from '../wait.js';
import { CommandFault, run } from './command.js';
import { loadExeca, toolEnvironment } from './launcher.js';

/** Thaws when its input closes, which the kernel sees to even if we are killed. */
const guard = `trap '' HUP INT TERM PIPE
fsfreeze --freeze "$1" || exit
echo frozen
read -r _
exec fsfreeze --unfreeze "$1"`;

/** Runs `work` while the filesystem is flushed and takes no writes, for `timeoutMs` at most. */
export async function whileFrozen<T>(
  mountPoint: string,
  timeoutMs: number,
  work: () => Promise<T>,
): Promise<T> {
  const execa = await loadExeca();
  const child = execa('sh', ['-c', guard, 'freeze', mountPoint], {
    env: toolEnvironment(),
    detached: true,
    reject: false,
  });
  const frozen = async (): Promise<T> => {
    const froze = await Promise.race([once(child.stdout, 'data'), child.then(() => false)]);
    if (!froze)
      throw new Fault('failed', `${mountPoint} cannot be frozen: ${(await child).stderr}`);
    if (child.stdin.writableEnded) throw new Fault('timeout', `${mountPoint} froze too late`);
    return work();
  };
  let result: T;
  try {
    result = await within(`the copy of the frozen ${mountPoint}`, timeoutMs, frozen());
  } finally {
    child.stdin.end();
    const { isTerminated } = await within(`${mountPoint} to thaw`, 60_000, child);
    if (isTerminated) await thaw(mountPoint);
  }
  // Someone else thawed it first, so writes may have reached the copy.
  const { failed, stderr } = await child;
  if (failed) throw new Fault('failed', `${mountPoint} did not stay frozen: ${stderr}`);
  return result;
}

/** Does nothing to a filesystem that is not frozen. */
export async function thaw(mountPoint: string): Promise<void> {
  try {
    await run('fsfreeze', ['--unfreeze', mountPoint]);
  } catch (error) {
    if (!(error instanceof CommandFault && error.message.includes('Invalid argument'))) throw error;
  }
}
