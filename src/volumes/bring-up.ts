import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Fault } from '../errors.js';
import { CommandFault } from '../os/command.js';
import { isMountOf } from '../os/device.js';
import { onDisk, onShare } from '../os/directories.js';
import { flush } from '../os/files.js';
import { abandonMount, makeReadOnly, mount, mountExport, unmount } from '../os/mount.js';
import type { Labels } from '../storage/driver.js';
import { attach, type AttachOptions, type Disk } from './attach.js';
import type { Located } from './backends.js';
import { checkMountOptions } from './check-options.js';
import type { Context } from './context.js';
import { mountAndGrow } from './grow.js';
import { labelsOf, readLabelFile, setLabels, stateOf, writeLabelFile } from './labels.js';
import { fromLabels, type LastingOptions } from './options.js';
import { needsRepair, prepare, type FormatOptions } from './prepare.js';
import { setUpRoot } from './root-path.js';
import { volumeSettings } from './settings.js';
import type { Use } from './uses.js';

export interface BringUpOptions extends AttachOptions, FormatOptions {
  /** Labels that replace those in the volume's label file. */
  relabel?: Labels;
}

/** Attach, probe, format, mount, set up: in that order, and each only if it is still to do. */
export async function bringUp(
  context: Context,
  located: Located,
  options: BringUpOptions = {},
): Promise<Use> {
  const { config, mountPoints, uses } = context;
  const { name } = located.volume;
  const source = await attach(context, located, options);
  const mountPoint = mountPoints.make(name);

  let isNew = stateOf(context, located) === 'blank' || stateOf(context, located) === 'copied';
  const found: Labels = { state: 'formatted' };
  if (source.kind === 'block') {
    const mounted = await mountDisk(context, located, source, options);
    isNew = mounted.isNew;
    found['fsType'] = mounted.fsType;
  } else if (!mountPoints.mountOf(name)) {
    const asked = mountOptionsOf(context, located, 'nfs');
    await mountExport(source.export, mountPoint, [...(source.options ?? []), ...asked]);
  }

  const labels = labelsOf(context, located);
  const lasting = fromLabels(labels);
  const { uid, gid, mountOptions, rootPath = config.get(volumeSettings.rootPath) } = lasting;
  const mode = lasting.mode ?? config.get(volumeSettings.fileMode);
  if (!mountPoints.mountOf(name)?.options.startsWith('ro')) {
    const tools = source.kind === 'block' ? onDisk : onShare;
    await setUpRoot(tools, { name, mountPoint, rootPath, mode, uid, gid, isNew });
    // The owner is set only once, so it must be on the disk before the label says so.
    if (isNew && source.kind === 'block' && (uid ?? gid) !== undefined) {
      await flush(join(mountPoint, rootPath));
    }
    if (mountOptions?.includes('ro')) await makeReadOnly(mountPoint);
  }

  // No container gets the volume before it is on record that it holds data.
  if (Object.entries(found).some(([key, value]) => labels[key] !== value)) {
    await setLabels(context, located, found);
  }
  return uses.update(name, { rootPath, schedule: scheduleOf(lasting) });
}

export function scheduleOf({ snapshotEvery, snapshotKeep }: LastingOptions): Use['schedule'] {
  return snapshotEvery ? { everyMs: snapshotEvery, keep: snapshotKeep } : undefined;
}

async function mountDisk(
  context: Context,
  located: Located,
  disk: Disk,
  options: BringUpOptions,
): Promise<{ isNew: boolean; fsType: string }> {
  const { name } = located.volume;
  const mountPoint = context.mountPoints.of(name);
  const isMounted = await keepOwnMount(context, name, disk);
  const prepared = await prepare(context, located, disk, options);
  const { type: fsType, alwaysMountWith = [] } = prepared.filesystem;
  const discard = disk.discard === undefined ? [] : [disk.discard ? 'discard' : 'nodiscard'];

  const mountIt = async (): Promise<string> => {
    const flags = [...alwaysMountWith, ...discard, ...mountOptionsOf(context, located, fsType)];
    await mount(disk.device.path, mountPoint, fsType, flags).catch((error: unknown) => {
      throw error instanceof CommandFault ? needsRepair(name, prepared, error) : error;
    });
    return mountPoint;
  };
  if (!isMounted) await mountAndGrow(name, disk.device, prepared, mountIt);

  if (!located.driver.label) {
    const before = mountOptionsOf(context, located, fsType);
    await exchangeLabelFile(context, located, prepared.isNew, options.relabel);
    if (!isMounted && !isDeepStrictEqual(before, mountOptionsOf(context, located, fsType))) {
      await unmount(mountPoint);
      await mountIt();
    }
  }
  return { isNew: prepared.isNew, fsType };
}

/** Whether this very disk is mounted here already. A mount of its dead forerunner is dropped. */
async function keepOwnMount({ mountPoints }: Context, name: string, disk: Disk): Promise<boolean> {
  const mounted = mountPoints.mountOf(name);
  if (!mounted) return false;
  if (isMountOf(mounted, disk.device)) return true;
  await abandonMount(mounted.mountPoint);
  return false;
}

/** A new volume's options go into its filesystem; a used one's come from there. */
async function exchangeLabelFile(
  context: Context,
  located: Located,
  isFirstMount: boolean,
  relabel?: Labels,
): Promise<void> {
  const mountPoint = context.mountPoints.of(located.volume.name);
  const stored = await readLabelFile(mountPoint);
  const own = labelsOf(context, located);
  // Of two hosts that create a name at once, the second finds the first one's file.
  const isNew = isFirstMount && (!stored || own['state'] === 'copied');
  // A copy takes over its source's layout, and nothing else.
  const { rootPath, mode, mountOptions } = stored ?? {};
  const inherited = Object.entries({ rootPath, mode, mountOptions }).filter(([, value]) => value);
  const labels = isNew
    ? { ...(Object.fromEntries(inherited) as Labels), ...own }
    : { ...own, ...stored };
  const { name, ambiguous } = located.volume;
  const owner = isNew ? undefined : stored?.['name'];
  if (ambiguous && owner && owner !== name) {
    const remedy = `Give this volume a name that begins differently`;
    throw new Fault('unsafe', `"${name}" leads to the disk of volume "${owner}". ${remedy}`);
  }
  if (ambiguous) labels['name'] = name;
  if (isNew || relabel || (ambiguous && !owner)) {
    await writeLabelFile(mountPoint, { ...labels, ...relabel });
  }
  await setLabels(context, located, { ...labels, ...relabel });
}

/** Without `ro`, which is applied after the root directory is set up. */
function mountOptionsOf(
  context: Context,
  located: Located,
  fsType: Parameters<typeof checkMountOptions>[1],
): string[] {
  const { mountOptions = [] } = fromLabels(labelsOf(context, located));
  checkMountOptions(mountOptions, fsType);
  return mountOptions.filter((option) => option !== 'ro');
}
