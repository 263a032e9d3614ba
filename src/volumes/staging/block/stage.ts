import { isDeepStrictEqual } from 'node:util';
import { Fault, messageOf } from '../../../errors.js';
import { log } from '../../../log.js';
import { isMountOf } from '../../../os/devices/device.js';
import type { Filesystem } from '../../../os/filesystems/filesystem.js';
import type { Mount } from '../../../os/mounts/mount-table.js';
import { abandonMount, mount, unmount } from '../../../os/mounts/mount.js';
import { withoutProbes } from '../../../os/mounts/vitals.js';
import { CommandFault } from '../../../os/processes/command.js';
import { osSettings } from '../../../os/settings.js';
import type { BackendVolume } from '../../backends.js';
import type { Context } from '../../context.js';
import { mountOptionsOf, withoutReadOnly } from '../../options/mount-options.js';
import { labelsOf } from '../../state/labels.js';
import { notWritable } from '../stage.js';
import type { Staged, StageOptions } from '../staging.js';
import { attachDisk, type Disk } from './disk.js';
import { prepare, type Prepared } from './format.js';
import { mountAndGrow } from './grow.js';
import { exchangeLabelFile } from './label-file.js';
import { needsRepair, recover, type OwnMount } from './repair.js';
import { unlock } from './unlock.js';

/** Attach, unlock, probe, format or recover, mount, grow: in that order, and each only if it is still to do. */
export async function stageDisk(
  context: Context,
  found: BackendVolume,
  options: StageOptions,
): Promise<Staged> {
  const { name } = found.volume;
  const attached = await attachDisk(context, found, options);
  const { located: unlocked, disk, isErased } = await unlock(context, attached, options);
  const isMounted = await keepOwnMount(await context.mountPoints.prepare(name), disk);
  const overwriteFs = isErased ?? options.overwriteFs;
  const prepared = await prepare(context, unlocked, disk, { ...options, overwriteFs });
  let { located } = prepared;

  const asked = (): string[] => askedOptionsOf(context, located, prepared.filesystem);
  // `ro` waits until the root directory is set up, unless a container has it mounted that way.
  const mountIt = async (asAsked = prepared.isLive): Promise<void> => {
    await mountDisk(context, prepared, disk, asAsked ? asked() : withoutReadOnly(asked()));
    await limitRetries(context, prepared, disk);
  };
  const mountPoint = context.mountPoints.of(name);
  const remount = async (asAsked?: boolean): Promise<void> => {
    await unmountOwn(mountPoint);
    await mountIt(asAsked);
  };
  if (!isMounted) {
    const own = ownMountAt(mountPoint, mountIt);
    await mountAndGrow(disk, await recover(disk, prepared, own), own);
  }

  if (!located.driver.label) {
    const before = asked();
    located = await exchangeLabelFile(context, located, prepared.isNew, options.relabel);
    if (!isMounted && !isDeepStrictEqual(before, asked())) await remount();
  }
  const { isNew, filesystem } = prepared;
  return { located, isNew, fsType: filesystem.type, remountReadOnly: () => remount(true) };
}

export function askedOptionsOf(
  context: Context,
  located: BackendVolume,
  filesystem: Filesystem,
): string[] {
  const labels = labelsOf(context, located);
  return mountOptionsOf(located.volume.name, labels, filesystem.type, filesystem.mountOptions);
}

function ownMountAt(mountPoint: string, mountIt: () => Promise<void>): OwnMount {
  let isMounted = false;
  return {
    async mount() {
      if (!isMounted) await mountIt();
      isMounted = true;
      return mountPoint;
    },
    async unmount() {
      if (isMounted) await unmountOwn(mountPoint);
      isMounted = false;
    },
  };
}

function unmountOwn(mountPoint: string): Promise<void> {
  return withoutProbes(mountPoint, () => unmount(mountPoint));
}

async function mountDisk(
  context: Context,
  prepared: Prepared,
  disk: Disk,
  asked: string[],
): Promise<void> {
  const { name } = prepared.located.volume;
  const { type, alwaysMountWith = [] } = prepared.filesystem;
  const mountPoint = context.mountPoints.of(name);
  const discard = disk.discard === undefined ? [] : [disk.discard ? 'discard' : 'nodiscard'];
  const mountWith = (flags: string[]): Promise<void> =>
    mount(disk.device.path, mountPoint, type, [...alwaysMountWith, ...discard, ...flags]);
  try {
    await mountWith(asked);
  } catch (error) {
    if (!(error instanceof CommandFault)) throw error;
    const state = context.mountStates.read(name);
    if (prepared.isLive && state)
      throw notWritable(state, `is in use, and cannot be mounted again (${messageOf(error)})`);
    // The kernel gives one error for a wrong option and for damage, so a second try tells which.
    const mountsPlainly =
      asked.length > 0 &&
      (await mountWith([]).then(
        () => true,
        () => false,
      ));
    if (!mountsPlainly) throw needsRepair(prepared, error);
    await unmountOwn(mountPoint);
    throw new Fault(
      'invalid',
      `volume "${name}" is sound, but the kernel refuses its mount options ${asked.join(',')}: ` +
        `${messageOf(error)}. Change them with: rexray volume set ${name} mountOptions=…`,
    );
  }
}

async function limitRetries(
  { config }: Context,
  { located, filesystem }: Prepared,
  { device }: Disk,
): Promise<void> {
  try {
    await filesystem.limitRetries?.(device, config.get(osSettings.sysPath));
  } catch (error) {
    const risk = `a snapshot of volume "${located.volume.name}" can hang if its disk fails`;
    log.warn(`${risk}: ${messageOf(error)}`);
  }
}

/** Whether this very disk is mounted here already. The dead mount of an earlier one is dropped. */
async function keepOwnMount(mounted: Mount | undefined, disk: Disk): Promise<boolean> {
  if (!mounted) return false;
  if (isMountOf(mounted, disk.device)) return true;
  await abandonMount(mounted.mountPoint);
  return false;
}
