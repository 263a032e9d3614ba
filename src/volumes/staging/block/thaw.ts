import { log } from '../../../log.js';
import { thaw } from '../../../os/mounts/freeze.js';
import type { Context } from '../../context.js';
import { holdsAreDead } from '../release.js';
import { openLiveMount } from './live-mount.js';

/** In the managed plugin, the process that would thaw is killed along with the service. */
export async function thawIfLeftFrozen(context: Context, name: string): Promise<void> {
  const { backends, copyLeases, mountPoints, mountStates } = context;
  const state = mountStates.read(name);
  if (!state?.frozen || copyLeases.isHeld(name)) return;
  log.warn(`thawing volume "${name}" after an interrupted snapshot`);
  if (mountPoints.mountOf(name)) await thaw(mountPoints.of(name));
  // A frozen filesystem keeps its device busy, even with no mount.
  else if (!(await holdsAreDead(context, state))) {
    const live = await openLiveMount(context, await backends.require(name));
    if (live) await thaw(live.mount.mountPoint).finally(live.close);
  }
  if (mountStates.read(name)) mountStates.update(name, { frozen: undefined });
}
