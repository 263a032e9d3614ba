import { btrfs } from './btrfs.js';
import { ext4 } from './ext4.js';
import type { Filesystem, FsType } from './filesystem.js';
import { xfs } from './xfs.js';

export const filesystems: Record<FsType, Filesystem> = { ext4, xfs, btrfs };
