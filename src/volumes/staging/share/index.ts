import { Fault } from '../../../errors.js';
import { onShare } from '../../../os/files/directories.js';
import { copyTree } from '../../../os/files/tree-copy.js';
import { shareKindOf, shareKinds, type ShareSource } from '../../../os/mounts/shares.js';
import { vitalsOfShare, withoutProbes } from '../../../os/mounts/vitals.js';
import type { MountSource } from '../../../storage/driver.js';
import { keyNameIn } from '../../encryption/luks-option.js';
import { poll } from '../../../wait.js';
import { checkMountOptions, mountOptionsOf, withoutReadOnly } from '../../options/mount-options.js';
import { labelsOf, stateOf } from '../../state/labels.js';
import { attach } from '../attach.js';
import { notCopied } from '../root-path.js';
import type { Endpoint, Staging } from '../staging.js';
import { dropIfDead } from './dead-mount.js';
import { isAttachmentUnused, isUnused, noteMount } from './users.js';

/** A directory on a server. The server keeps the filesystem, so there is none to make, freeze or grow. */
export const shareStaging: Staging = {
  directories: onShare,
  chooseFilesystem: () => undefined,

  checkOptions(type, options) {
    if (keyNameIn(options)) {
      throw new Fault(
        'unsupported',
        `the ${type.name} driver does not offer the option luks. To keep the data there in plain text, add: -o luks=none`,
      );
    }
    const refused = (['fsType', 'overwriteFs', 'inodes'] as const).find((name) => options[name]);
    if (refused)
      throw new Fault(
        'unsupported',
        `the ${type.name} driver does not offer the option ${refused}`,
      );
    const { mountOptions } = shareKinds[type.shareKind ?? 'nfs'];
    checkMountOptions(options.mountOptions ?? [], type.name, [mountOptions]);
  },

  async stage(context, found, options) {
    const { mountPoints } = context;
    const { located, source } = await attach(context, found, options);
    const { name } = located.volume;
    const share = asShare(source);
    const kind = shareKinds[share.kind];
    const asked = mountOptionsOf(name, labelsOf(context, located), share.kind, kind.mountOptions);
    const flags = [...(share.options ?? []), ...asked];
    await dropIfDead(context, name, kind);
    const mountPoint = mountPoints.of(name);
    if (!(await mountPoints.prepare(name)))
      await kind.mount(share, mountPoint, withoutReadOnly(flags));
    noteMount(context, name);
    const state = stateOf(context, located);
    return {
      located,
      isNew: state === 'blank' || state === 'copied',
      hasFixedTop: kind.hasFixedTop,
      async remountReadOnly() {
        await withoutProbes(mountPoint, () => kind.unmount(mountPoint));
        await kind.mount(share, mountPoint, flags);
        noteMount(context, name);
      },
    };
  },

  expose: async (context, located, options) =>
    asShare((await attach(context, located, options)).source).export,

  vitalsOf: (_state, mount) => vitalsOfShare(mount),
  markExposed: () => Promise.resolve(),
  unstage: async (mount) => shareKindOf(mount)?.unmount(mount.mountPoint),

  isAlive: async (_state, mount) =>
    !mount || ((await shareKindOf(mount)?.isServed(mount.mountPoint)) ?? false),
  healthOf: () => Promise.resolve({}),

  isUnused,
  letGo: async (context, state, waitMs) =>
    (await poll(() => isUnused(context, state), { timeoutMs: waitMs })) ?? false,
  abandon: () => Promise.resolve(),
  isAttachmentUnused,

  async isSameAttachment({ mountPoints }, { driver, volume }) {
    return mountPoints.mountOf(volume.name)?.source === asShare(await driver.attach(volume)).export;
  },

  quiesce: () => Promise.resolve(undefined),

  async overwrite(from, to, _bytes, task) {
    const mountPointOf = async ({ context, located }: Endpoint): Promise<string> => {
      await shareStaging.stage(context, located, { force: false });
      return context.mountPoints.of(located.volume.name);
    };
    await copyTree({
      ...task,
      from: await mountPointOf(from),
      to: await mountPointOf(to),
      except: notCopied,
    });
  },

  roomOf: () => Promise.resolve(Infinity),
  grow: () => Promise.resolve(undefined),
};

function asShare(source: MountSource): ShareSource {
  if (source.kind !== 'block') return source;
  throw new Error('a driver of shares gave a block device');
}
