import type { FsType } from '../os/filesystems/filesystem.js';
import type { Labels } from '../storage/driver.js';
import type { Located } from './backends.js';
import { checkMountOptions } from './check-options.js';
import type { Context } from './context.js';
import { fromLabels } from './options.js';

/** The label `state`. A volume that we did not make has none until we have mounted it. */
export type State =
  /** We made it empty, and have not touched it. */
  | 'blank'
  /** Our mkfs began, and no container has had the volume yet. */
  | 'formatting'
  /** A copy that has not been mounted. */
  | 'copied'
  /** An operator had the raw device, so it may hold anything. */
  | 'exposed'
  | 'formatted';

/** The backend's labels, over what this host remembers. */
export function labelsOf({ records }: Context, located: Located): Labels {
  const remembered = records.of(located)?.labels;
  const labels = { ...remembered, ...located.volume.labels };
  return remembered?.['state'] === 'formatted' ? { ...labels, state: 'formatted' } : labels;
}

export function stateOf(context: Context, located: Located): State | undefined {
  const state = labelsOf(context, located)['state'] as State | undefined;
  // Our own record cannot know that another host has used the volume since.
  return isUnused(state) && located.volume.labels['state'] !== state ? undefined : state;
}

/** Whether we made the volume, and nobody can have put data on it. */
export function isUnused(state: State | undefined): boolean {
  return state === 'blank' || state === 'formatting';
}

/** Stores labels with the volume where the backend can, and in this host's record. */
export async function setLabels(context: Context, located: Located, labels: Labels): Promise<void> {
  await located.driver.label?.(located.volume, labels);
  located.volume = { ...located.volume, labels: { ...located.volume.labels, ...labels } };
  await context.records.note(located);
}

export function mountOptionsOf(
  context: Context,
  located: Located,
  fsType: FsType | 'nfs',
): string[] {
  const { mountOptions = [] } = fromLabels(labelsOf(context, located));
  checkMountOptions(mountOptions, fsType);
  return mountOptions;
}
