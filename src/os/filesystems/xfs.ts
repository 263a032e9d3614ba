import { writeFile } from 'node:fs/promises';
import { MiB } from '../../config/values.js';
import { once } from '../../wait.js';
import { kernelNameOf } from '../devices/device.js';
import { run, slow } from '../processes/command.js';
import { isNewer, type Filesystem } from './filesystem.js';
import { byteCount, count, each, matching, noValue } from './mount-options.js';

/** mkfs.xfs refuses flags that it does not know, so each has the version that brought it. */
const featuresTooNew: [since: string, ...flags: string[]][] = [
  ['4.8', '-m', 'rmapbt=0'],
  ['5.10', '-m', 'bigtime=0,inobtcount=0'],
  ['5.19', '-i', 'nrext64=0'],
  ['6.10', '-i', 'exchange=0', '-n', 'parent=0'],
  ['6.13', '-m', 'metadir=0'],
];

const pinnedFeatures = once(async () => {
  const [version = ''] = /\d[\d.]+/.exec((await run('mkfs.xfs', ['-V'])).stdout) ?? [];
  return featuresTooNew.flatMap(([since, ...flags]) => (isNewer(since, version) ? [] : flags));
});

/**
 * By default XFS retries a failed write of metadata for ever. A freeze then never returns, and until
 * it does no writer can be killed and nothing can be unmounted. The log keeps what was synced.
 */
const retrySeconds = 30;

export const xfs: Filesystem = {
  type: 'xfs',
  smallestBytes: 300 * MiB,
  slackBytes: 16 * MiB,
  toolsPackage: 'xfsprogs',
  mountOptions: {
    ...each(
      `discard filestreams gquota grpid grpquota inode32 inode64 largeio noalign nodiscard nogrpid
      nolargeio noquota nouuid pquota prjquota quota swalloc uquota usrquota wsync`,
      noValue,
    ),
    ...each('allocsize logbsize', byteCount),
    ...each('sunit swidth', count),
    logbufs: matching('a number from 2 to 8', /^[2-8]$/),
  },
  // A copy has its source's UUID.
  alwaysMountWith: ['nouuid'],

  readSuperblock(head) {
    if (head.toString('latin1', 0, 4) !== 'XFSB') return undefined;
    return {
      bytes: Number(head.readBigUInt64BE(8)) * head.readUInt32BE(4),
      sectorBytes: head.readUInt16BE(102),
      unfinished: head.readUInt8(126) !== 0,
    };
  },

  async format(device, { logBytes }) {
    const flags = [...(await pinnedFeatures()), ...(logBytes ? ['-l', `size=${logBytes}`] : [])];
    // 4 KiB sectors mount on any disk that the volume is later moved to.
    await run('mkfs.xfs', ['-q', '-f', '-K', '-s', 'size=4096', ...flags, device], slow);
  },

  async limitRetries(device, sysPath) {
    const errors = `${sysPath}/fs/xfs/${kernelNameOf(device)}/error/metadata`;
    for (const error of ['EIO', 'ENOSPC', 'default'])
      await writeFile(`${errors}/${error}/retry_timeout_seconds`, `${retrySeconds}`);
  },

  repairCommand: 'xfs_repair',

  async growMounted(_device, mountPoint) {
    await run('xfs_growfs', ['-d', mountPoint], slow);
  },
};

/** The byte at which the log begins. The superblock gives it as a group and a block in that group. */
export function logOffsetOf(head: Buffer): number {
  const [blockBytes, groupBlocks] = [head.readUInt32BE(4), head.readUInt32BE(84)];
  const [start, perGroup] = [Number(head.readBigUInt64BE(48)), 2 ** head.readUInt8(124)];
  return (Math.floor(start / perGroup) * groupBlocks + (start % perGroup)) * blockBytes;
}
