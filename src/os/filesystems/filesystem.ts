import type { Device } from '../devices/device.js';
import type { MountOptionTable } from './mount-options.js';

export type FsType = 'ext4' | 'xfs' | 'btrfs';

/** New filesystems use no feature that this kernel lacks, whatever mkfs would choose. */
export const oldestKernel = '5.4';

export function isNewer(version: string, than: string): boolean {
  return version.localeCompare(than, 'en', { numeric: true }) > 0;
}

export interface Superblock {
  bytes: number;
  /** It mounts only from a device whose sectors are no larger. */
  sectorBytes: number;
  /** The share of added space that a growth writes out as inode tables. */
  inodeShare?: number;
  /** Whether its journal holds writes that `repair` or `growUnmounted` could lose. */
  needsReplay?: boolean;
  /** Whether to run `repair` before it is used. */
  needsCheck?: boolean;
  /** Whether mkfs was cut short. */
  unfinished: boolean;
}

export interface FormatOptions {
  /** The whole device is known to read as zeros, so mkfs need not write any. */
  zeroed?: boolean;
  /** For ext4. */
  inodes?: number;
  /** For xfs. */
  logBytes?: number;
}

/** What differs between filesystems. Devices are given by path. */
export interface Filesystem {
  type: FsType;
  smallestBytes: number;
  /** So much of a device's end can stay unused however often the filesystem grows. */
  slackBytes: number;
  /** The package that has its mkfs, in Debian and most other distributions. */
  toolsPackage: string;
  mountOptions: MountOptionTable;
  alwaysMountWith?: readonly string[];
  /** Undefined unless the device's first bytes hold this filesystem's magic number. */
  readSuperblock(head: Buffer): Superblock | undefined;
  format(device: string, options: FormatOptions): Promise<void>;
  /**
   * Makes a mounted filesystem fail once its disk keeps refusing writes. Absent where it does so by
   * itself. `sysPath` is writable.
   */
  limitRetries?(device: Device, sysPath: string): Promise<void>;
  /** Mends what is safe to mend unattended. Absent where mounting does that. */
  repair?(device: string): Promise<void>;
  /** What an operator runs when that is not enough. */
  repairCommand: string;
  /** Lets a copy be mounted beside its source. False if it must be mounted once before that. */
  renewIdentity?(device: string): Promise<boolean>;
  growMounted(device: string, mountPoint: string): Promise<void>;
  /** Present where growing while mounted needs CAP_SYS_RESOURCE. `repair` must come first. */
  growUnmounted?(device: string): Promise<void>;
}
