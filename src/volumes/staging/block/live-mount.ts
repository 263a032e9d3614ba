import { isDeepStrictEqual } from 'node:util';
import { Fault } from '../../../errors.js';
import { log } from '../../../log.js';
import { isAlive, isFree } from '../../../os/devices/device.js';
import { mappingOrDisk } from '../../../os/devices/luks-mapping.js';
import { probe } from '../../../os/devices/probe.js';
import { whileFrozen } from '../../../os/mounts/freeze.js';
import { failureOf } from '../../../os/mounts/health.js';
import type { Mount } from '../../../os/mounts/mount-table.js';
import { mount } from '../../../os/mounts/mount.js';
import { isAttachedHere } from '../../../storage/shared/faults.js';
import type { BackendVolume } from '../../backends.js';
import type { Context } from '../../context.js';
import { volumeSettings } from '../../settings.js';
import { unmountHere } from '../release.js';
import type { Quiescence } from '../staging.js';
import { attachDisk, findDisk } from './disk.js';
import { askedOptionsOf } from './stage.js';

export interface LiveMount {
  mount: Mount;
  /** Only under the volume's lock. */
  close: () => Promise<void>;
}

/**
 * A mount of the volume's filesystem, if anything on this host has it mounted. After a forced
 * disable of the plugin only containers have, so it is mounted once more for the time being.
 */
export async function openLiveMount(
  context: Context,
  found: BackendVolume,
): Promise<LiveMount | undefined> {
  const { mountPoints, mountStates } = context;
  const { name } = found.volume;
  if (!isAttachedHere(found.volume)) return undefined;
  const own = mountPoints.mountOf(name);
  if (own) return { mount: own, close: () => Promise.resolve() };

  const { located, disk } = await attachDisk(context, found, { force: false });
  const device = mappingOrDisk(disk.device);
  if (await isFree(device)) return undefined;
  const content = await probe(device);
  if (content.kind !== 'filesystem') {
    throw new Fault('in-use', `volume "${name}" is in use, and holds no filesystem that we know`);
  }
  const { type, alwaysMountWith = [] } = content.filesystem;
  const flags = [...alwaysMountWith, ...askedOptionsOf(context, located, content.filesystem)];
  const holds = mountStates.read(name)?.holds;
  await mountPoints.prepare(name);
  await mount(device.path, mountPoints.of(name), type, flags);
  const close = async (): Promise<void> => {
    // A container that has started meanwhile relies on this mount.
    if (isDeepStrictEqual(holds, mountStates.read(name)?.holds)) await unmountHere(context, name);
  };
  const made = mountPoints.mountOf(name);
  return made && { mount: made, close };
}

export async function quiesceDisk(
  context: Context,
  located: BackendVolume,
): Promise<Quiescence | undefined> {
  const { config, mountStates } = context;
  const { name } = located.volume;
  await refuseIfReplaced(context, located);
  const live = await openLiveMount(context, located);
  if (!live) return undefined;
  const leavesFreeze = await isFrozenByDriver(located, live.mount);
  // After a crash, the sweep thaws what is marked. It must not undo a freeze of the kernel's.
  const { readOnly } = mountStates.update(name, leavesFreeze ? {} : { frozen: true });
  let mayBeFrozen = false;

  const hasFailed = async (strict: boolean): Promise<boolean> => {
    const failure = await failureOf(context.mountPoints.mountOf(name) ?? live.mount, readOnly);
    if (!failure) return false;
    const finding = `the filesystem of volume "${name}" ${failure}`;
    if (strict) throw new Fault('unsafe', `${finding}. Restart all its containers to recover it`);
    log.warn(`${finding}, so its copy is as after a power loss`);
    return true;
  };
  return {
    async whileQuiet(capture, strict) {
      if (await hasFailed(strict)) return capture();
      if (leavesFreeze) {
        const result = await capture();
        await hasFailed(strict);
        return result;
      }
      mayBeFrozen = true;
      const timeoutMs = config.get(volumeSettings.freezeTimeout);
      const thawed = (): void => void (mayBeFrozen = false);
      return whileFrozen({ ...live.mount, timeoutMs, thawed }, async (signal) => {
        // The flush that a freeze begins with can be what makes it fail.
        await hasFailed(strict);
        return capture(signal);
      });
    },
    async end() {
      if (!mayBeFrozen && mountStates.read(name)) mountStates.update(name, { frozen: undefined });
      await live.close();
    },
  };
}

/** After a store was copied and swapped under running containers, they write to the old image. */
async function refuseIfReplaced(
  { mountStates }: Context,
  { volume: { name, attachments } }: BackendVolume,
): Promise<void> {
  const { device, holds = [] } = mountStates.read(name) ?? {};
  if (attachments.length > 0 || !device || holds.length === 0) return;
  if (!(await isAlive(device))) return;
  throw new Fault(
    'unsafe',
    `the containers of volume "${name}" write to ${device.path}, which is no longer its disk, so a copy would lack their writes. ` +
      `Stop them. If its image was replaced by mistake, save the data from ${device.path} before the next reboot`,
  );
}

/** The kernel finds only a filesystem that has the disk's own number: not btrfs, nor one inside LUKS. */
async function isFrozenByDriver(located: BackendVolume, { number }: Mount): Promise<boolean> {
  return !!located.driver.freezesFilesystem && (await findDisk(located)).device.number === number;
}
