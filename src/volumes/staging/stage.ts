import { Fault } from '../../errors.js';
import type { BackendVolume } from '../backends.js';
import type { Context } from '../context.js';
import { fromLabels } from '../options/options.js';
import { scheduleStateOf } from '../snapshots/timetable.js';
import { labelsOf, withLabels } from '../state/labels.js';
import type { MountState } from '../state/mount-states.js';
import { setUpRoot } from './root-path.js';
import { stagingOf, type StageOptions } from './staging.js';

/** Attach, mount, set up the containers' directory: in that order, and each only if it is still to do. */
export async function stage(
  context: Context,
  found: BackendVolume,
  options: StageOptions = {},
): Promise<MountState> {
  const { mountPoints, mountStates } = context;
  const { name } = found.volume;
  const staging = stagingOf(found.type);
  const growsNow = mountStates.read(name)?.pendingGrowth && !mountPoints.mountOf(name);
  const { located, fsType, remountReadOnly, ...top } = await staging.stage(context, found, options);

  const labels = labelsOf(context, located);
  const readOnly = !options.writable && fromLabels(labels).mountOptions?.includes('ro');
  const mount = mountPoints.mountOf(name);
  if (!mount) throw new Fault('failed', `volume "${name}" was unmounted while it was being set up`);
  const state = mountStates.update(name, { readOnly });
  const { failure } = await staging.healthOf(state, mount);
  if (failure) throw notWritable(state, failure);

  const isWritable = !mount.options.startsWith('ro');
  const root = await setUpRoot(context, located, {
    ...top,
    tools: staging.directories,
    isWritable,
  });
  if (readOnly && isWritable) await remountReadOnly();

  // No container gets the volume before it is on record that it holds data.
  const learnt = { state: 'formatted', ...(fsType && { fsType }) } as const;
  const isNews = Object.entries(learnt).some(([key, value]) => labels[key] !== value);
  if (isNews && !located.volume.damaged) await withLabels(context, located, learnt);
  return mountStates.update(name, {
    ...root,
    ...scheduleStateOf(located.volume, labels),
    ...(growsNow && { pendingGrowth: undefined }),
    failure: undefined,
  });
}

/** A Mount succeeds only if the container can write. */
export function notWritable({ name, holds }: MountState, failure: string): Fault {
  const remedy =
    holds.length > 0
      ? `Stop all its containers, which ${howToListContainers(name)} lists; the next start then recovers it`
      : 'Check that its disk or store has free space and can be written to';
  return new Fault(
    'in-use',
    `volume "${name}" takes no writes: its filesystem ${failure}. ${remedy}`,
  );
}

/** The engine may be waiting for the call that fails, so it cannot be asked for their names. */
export function howToListContainers(name: string): string {
  return `"docker ps --filter volume=${name}"`;
}
