import { Fault } from '../../../errors.js';
import {
  becomesFree,
  isAlive,
  isFree,
  isMountOf,
  isPresent,
  type Device,
} from '../../../os/devices/device.js';
import { copyDevice } from '../../../os/devices/device-copy.js';
import { findMapping, mappingOrDisk, removeMapping } from '../../../os/devices/luks-mapping.js';
import { onDisk } from '../../../os/files/directories.js';
import { filesystems } from '../../../os/filesystems/index.js';
import { failureOf, hasMetDamage } from '../../../os/mounts/health.js';
import { abandonMount, unmount } from '../../../os/mounts/mount.js';
import { vitalsOfDisk } from '../../../os/mounts/vitals.js';
import { checkMountOptions } from '../../options/mount-options.js';
import { volumeSettings } from '../../settings.js';
import type { Staging } from '../staging.js';
import { abandonMapping, attachDisk, findDevice, findDisk, markExposed } from './disk.js';
import { growLive } from './grow.js';
import { quiesceDisk } from './live-mount.js';
import { stageDisk } from './stage.js';
import { unlockIfPossible } from './unlock.js';

/** A disk on which we keep a filesystem. */
export const blockStaging: Staging = {
  directories: onDisk,
  chooseFilesystem: (config, asked) => asked ?? config.get(volumeSettings.fsType),

  checkOptions(_type, { inodes, mountOptions = [] }, fsType) {
    if (inodes && fsType !== 'ext4') {
      throw new Fault('invalid', `the option inodes is for ext4; ${fsType} makes inodes as needed`);
    }
    const possible = fsType ? [filesystems[fsType]] : Object.values(filesystems);
    checkMountOptions(
      mountOptions,
      fsType ?? 'a volume',
      possible.map((each) => each.mountOptions),
    );
  },

  stage: (...args) => stageDisk(...args),

  async expose(context, found, options) {
    const { located, disk } = await attachDisk(context, found, options);
    const device = await unlockIfPossible(context, { located, disk });
    await markExposed(context, located);
    return device.path;
  },

  markExposed: (...args) => markExposed(...args),

  vitalsOf: async ({ device, readOnly }, mount) =>
    device && !isPresent(device) ? { failure: 'has lost its disk' } : vitalsOfDisk(mount, readOnly),

  async unstage({ mountPoint }, state) {
    const isDead = state?.device && !(await isAlive(state.device));
    await (isDead ? abandonMount(mountPoint) : unmount(mountPoint));
  },

  isAlive: async ({ device }, mount) =>
    !!device && (!mount || isMountOf(mount, mappingOrDisk(device))) && isAlive(device),

  healthOf: async ({ readOnly }, mount) => ({
    failure: await failureOf(mount, readOnly),
    hasMetDamage: hasMetDamage(mount),
  }),

  isUnused: async (_context, { device }) =>
    !device || !isPresent(device) || isFree(mappingOrDisk(device)),
  letGo: async (_context, { device }, waitMs) => !device || letGo(device, waitMs),
  abandon: async ({ device }) => device && abandonMapping(device),

  async isAttachmentUnused({ mountStates }, located, waitMs) {
    const { name } = located.volume;
    const state = mountStates.read(name);
    if (state?.device && isPresent(state.device)) return true;
    // With our state lost or out of date, the driver says which device must be proven free.
    const device = await findDevice(located).catch((error: unknown) => {
      // We asked for it and its device never came, so nothing can have mounted it.
      if (state && !state.borrowed && error instanceof Fault && error.kind === 'timeout')
        return undefined;
      throw error;
    });
    if (!device) return true;
    mountStates.update(name, { device });
    return letGo(device, waitMs);
  },

  isSameAttachment: async (_context, located, { device }) =>
    !!device && isPresent(device) && (await findDisk(located)).device.number === device.number,

  quiesce: (...args) => quiesceDisk(...args),

  async overwrite(from, to, bytes, task) {
    const source = await attachDisk(from.context, from.located, { force: false });
    const { disk } = await attachDisk(to.context, to.located, { force: false });
    if (!(await isFree(disk.device)))
      throw new Fault('in-use', `something has ${disk.device.path} mounted`);
    await copyDevice(source.disk.device, disk.device, bytes, task);
  },

  roomOf: async (located) => (await findDisk(located)).roomBytes ?? Infinity,
  grow: (...args) => growLive(...args),
};

/** Our own mapping keeps a disk busy, so it is closed once nothing has it mounted. */
async function letGo(disk: Device, waitMs: number): Promise<boolean> {
  if (!isPresent(disk)) return abandonMapping(disk).then(() => true);
  const mapping = findMapping(disk);
  if (mapping && !((await becomesFree(mapping, waitMs)) && (await removeMapping(disk))))
    return false;
  return becomesFree(disk, waitMs);
}
