import { MiB } from '../../config/values.js';
import { run, slow } from '../processes/command.js';
import { renewIdentity } from './btrfs-identity.js';
import { isNewer, oldestKernel, type Filesystem } from './filesystem.js';
import { byteCount, count, each, matching, noValue, wordFrom } from './mount-options.js';

export const btrfs: Filesystem = {
  type: 'btrfs',
  smallestBytes: 128 * MiB,
  slackBytes: MiB,
  toolsPackage: 'btrfs-progs',
  mountOptions: {
    ...each(
      `acl autodefrag barrier datacow datasum flushoncommit noacl noautodefrag nobarrier nodatacow
      nodatasum nodiscard noflushoncommit nossd ssd ssd_spread user_subvol_rm_allowed`,
      noValue,
    ),
    ...each('commit thread_pool', count),
    ...each(
      'compress compress-force',
      matching(
        'no value, or such as zstd:3, zlib, lzo or no',
        /^(|no|none|lzo|(zlib|zstd)(:-?\d+)?)$/,
      ),
    ),
    discard: wordFrom('', 'sync', 'async'),
    max_inline: byteCount,
    space_cache: wordFrom('', 'v1', 'v2'),
  },

  readSuperblock(head) {
    const field = head.subarray(0x10000);
    const magic = field.toString('latin1', 0x40, 0x48);
    if (magic !== '_BHRfS_M') return undefined;
    // mkfs.btrfs writes another magic number until it is done.
    return {
      bytes: Number(field.readBigUInt64LE(0x70)),
      sectorBytes: field.readUInt32LE(0x90),
      unfinished: false,
    };
  },

  async format(device) {
    const off = (await featuresTooNew()).flatMap((feature) => ['-O', `^${feature}`]);
    await run('mkfs.btrfs', ['-q', '-f', '-K', ...off, device], slow);
  },

  repairCommand: 'btrfs check',

  renewIdentity,

  async growMounted(_device, mountPoint) {
    await run('btrfs', ['filesystem', 'resize', 'max', mountPoint], slow);
  },
};

/** mkfs.btrfs refuses names that it does not know, so it is asked which ones it turns on. */
async function featuresTooNew(): Promise<string[]> {
  const { stdout, stderr } = await run('mkfs.btrfs', ['-O', 'list-all']);
  const defaults = `${stdout}\n${stderr}`.matchAll(/^(\S+) .*compat=([\d.]+).*default=/gm);
  return [...defaults]
    .filter(([, , since = '']) => isNewer(since, oldestKernel))
    .map(([, name = '']) => name);
}
