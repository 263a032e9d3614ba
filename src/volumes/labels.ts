import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, messageOf } from '../errors.js';
import { log } from '../log.js';
import { replaceFileDurably } from '../os/files.js';
import { formatVersion } from '../os/record-store.js';
import type { Labels } from '../storage/driver.js';
import type { Located } from './backends.js';
import type { Context } from './context.js';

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

/** On a backend without labels, a volume's options travel in this file at its filesystem's root. */
export const labelFile = '.rexray.json';

export async function readLabelFile(mountPoint: string): Promise<Labels | undefined> {
  const path = join(mountPoint, labelFile);
  try {
    // Containers can write here when the rootPath is "/".
    const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    const { buffer, bytesRead } = await file.read().finally(() => file.close());
    const { labels } = JSON.parse(buffer.toString('utf8', 0, bytesRead)) as { labels: Labels };
    return Object.fromEntries(Object.entries(labels).map(([key, value]) => [key, String(value)]));
  } catch (error) {
    if (!hasCode(error, 'ENOENT')) log.warn(`ignoring ${path}: ${messageOf(error)}`);
    return undefined;
  }
}

export function writeLabelFile(mountPoint: string, labels: Labels): Promise<void> {
  const content = JSON.stringify({
    version: formatVersion,
    labels: { ...labels, state: undefined },
  });
  return replaceFileDurably(join(mountPoint, labelFile), `${content}\n`);
}
