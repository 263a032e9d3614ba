import { refuseIfHeldElsewhere } from '../storage/shared/faults.js';
import { thawIfLeftFrozen } from './at-rest.js';
import { attach, evict } from './attach.js';
import type { Context } from './context.js';
import { isUnused, setLabels, stateOf, type State } from './labels.js';
import { releaseFully, settle } from './release.js';

/** Attaches a volume for an operator, without mounting it, and gives its device or export. */
export async function attachVolume(
  context: Context,
  name: string,
  force?: boolean,
): Promise<string> {
  const located = await context.backends.require(name);
  try {
    const source = await attach(context, located, { force });
    if (source.kind === 'block' && isUnused(stateOf(context, located))) {
      await setLabels(context, located, { state: 'exposed' satisfies State });
    }
    context.uses.update(name, { pinned: true });
    return source.kind === 'block' ? source.device.path : source.export;
  } catch (error) {
    await settle(context, name);
    throw error;
  }
}

/** Detaches a volume that nothing here uses; with `force`, from other hosts too. */
export async function detachVolume(context: Context, name: string, force = false): Promise<void> {
  await context.backends.require(name);
  await thawIfLeftFrozen(context, name);
  await releaseFully(context, name);
  const located = await context.backends.require(name);
  if (force) await evict(context, located);
  else if (!located.driver.sharedMounts) {
    refuseIfHeldElsewhere(located.volume, 'Detach it there, or use --force');
  }
}
