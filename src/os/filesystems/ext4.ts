import { MiB } from '../../config/values.js';
import { CommandFault, run, slow } from '../processes/command.js';
import type { Filesystem } from './filesystem.js';
import { count, each, matching, noValue, optionalCount, wordFrom } from './mount-options.js';

const features =
  'none,has_journal,ext_attr,resize_inode,dir_index,filetype,extent,64bit,flex_bg,sparse_super,' +
  'large_file,huge_file,dir_nlink,extra_isize,metadata_csum';

/** Also mounts ext2 and ext3. */
export const ext4: Filesystem = {
  type: 'ext4',
  smallestBytes: 16 * MiB,
  slackBytes: 8 * MiB,
  toolsPackage: 'e2fsprogs',
  mountOptions: {
    ...each(
      `acl delalloc dioread_lock dioread_nolock discard grpid grpquota journal_async_commit
      journal_checksum noauto_da_alloc nobarrier nodelalloc nodiscard nogrpid noinit_itable noquota quota
      user_xattr usrquota`,
      noValue,
    ),
    ...each(
      'commit inode_readahead_blks max_batch_time min_batch_time resgid resuid stripe',
      count,
    ),
    ...each('auto_da_alloc barrier init_itable', optionalCount),
    data: wordFrom('journal', 'ordered', 'writeback'),
    data_err: wordFrom('abort', 'ignore'),
    errors: wordFrom('continue', 'panic', 'remount-ro'),
    journal_ioprio: matching('a number from 0 to 7', /^[0-7]$/),
  },

  readSuperblock(head) {
    const field = head.subarray(1024);
    if (field.readUInt16LE(0x38) !== 0xef53) return undefined;
    const incompatible = field.readUInt32LE(0x60);
    const [needsRecovery, is64bit] = [incompatible & 0x4, incompatible & 0x80];
    const blocks = field.readUInt32LE(0x4) + (is64bit ? field.readUInt32LE(0x150) * 2 ** 32 : 0);
    const cleanState = 1;
    const blockBytes = 2 ** (10 + field.readUInt32LE(0x18));
    // With either of the group checksums, new inode tables are left unwritten.
    const hasLazyInodes = (field.readUInt32LE(0x64) & 0x410) !== 0;
    const inodeTableBytes = field.readUInt32LE(0x28) * (field.readUInt16LE(0x58) || 128);
    const groupBytes = field.readUInt32LE(0x20) * blockBytes;
    return {
      bytes: blocks * blockBytes,
      inodeShare: hasLazyInodes ? 0 : inodeTableBytes / groupBytes,
      sectorBytes: blockBytes,
      needsReplay: needsRecovery !== 0,
      needsCheck: field.readUInt16LE(0x3a) !== cleanState,
      // mke2fs writes the superblock last.
      unfinished: false,
    };
  },

  async format(device, { zeroed, inodes }) {
    const layout = [
      '-b',
      '4096',
      '-I',
      '256',
      '-O',
      features,
      ...(inodes ? ['-N', `${inodes}`] : []),
    ];
    const mkfs = (extended: string): Promise<unknown> =>
      run('mkfs.ext4', ['-q', '-F', ...layout, '-E', extended, device], slow);
    try {
      await mkfs(zeroed ? 'nodiscard,assume_storage_prezeroed=1' : 'nodiscard');
    } catch (error) {
      // e2fsprogs before 1.47
      if (!(error instanceof CommandFault && error.message.includes('Bad option'))) throw error;
      await mkfs('nodiscard');
    }
  },

  async repair(device) {
    // -f, since an unmount clears an error flag that came out of the journal. Without fixes_only,
    // e2fsck also rewrites sound extent trees, and each write is one more that can fail.
    const flags = ['-p', '-f', '-E', 'fixes_only'];
    // 1 to 3 say that errors were corrected.
    await run('e2fsck', [...flags, device], { ...slow, accept: [1, 2, 3] });
  },
  repairCommand: 'e2fsck -f',

  growMounted: resize,
  growUnmounted: resize,
};

async function resize(device: string): Promise<void> {
  await run('resize2fs', [device], slow);
}
