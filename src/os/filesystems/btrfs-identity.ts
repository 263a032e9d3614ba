import { randomBytes } from 'node:crypto';
import { open } from 'node:fs/promises';
import { GiB, KiB, MiB } from '../../config/values.js';
import { run, slow } from '../processes/command.js';

const superblockBytes = 4 * KiB;
const primary = 64 * KiB;
/** The primary comes last, so that the filesystem is as it was until the last write. */
const superblocks = [256 * GiB, 64 * MiB, primary];
/** Offsets of fields in a superblock. */
const at = {
  fsid: 0x20,
  magic: 0x40,
  logRoot: 0x60,
  incompatible: 0xbc,
  checksumType: 0xc4,
  metadataUuid: 0x23b,
};
const hasMetadataUuid = 1 << 10;
const crc32cType = 0;

/**
 * Gives a copy an identity of its own, without which the kernel takes it for its source. False if
 * that has to wait until a mount has replayed the log.
 *
 * We change the superblocks ourselves where we know their checksum. btrfstune commits over the log,
 * which holds synced writes, and cannot start again after one of its writes has failed.
 */
export async function renewIdentity(device: string): Promise<boolean> {
  const file = await open(device, 'r+');
  try {
    const read = async (offset: number): Promise<Buffer> =>
      (await file.read(Buffer.alloc(superblockBytes), 0, superblockBytes, offset)).buffer;
    const first = await read(primary);
    if (first.readUInt16LE(at.checksumType) === crc32cType) {
      const fsid = randomBytes(16);
      for (const offset of superblocks) {
        const superblock = await read(offset);
        if (superblock.toString('latin1', at.magic, at.magic + 8) !== '_BHRfS_M') continue;
        await file.write(withFsid(superblock, fsid), 0, superblockBytes, offset);
        await file.sync();
      }
      return true;
    }
    if (first.readBigUInt64LE(at.logRoot) !== 0n) return false;
  } finally {
    await file.close();
  }
  // -m leaves the tree blocks as they are, so it is quick.
  await run('btrfstune', ['-f', '-m', device], slow);
  return true;
}

/** The tree blocks keep the old identity, which the superblock then calls its metadata UUID. */
function withFsid(original: Buffer, fsid: Buffer): Buffer {
  const superblock = Buffer.from(original);
  const features = superblock.readInt32LE(at.incompatible);
  if (!(features & hasMetadataUuid)) {
    original.copy(superblock, at.metadataUuid, at.fsid, at.fsid + fsid.length);
    superblock.writeInt32LE(features | hasMetadataUuid, at.incompatible);
  }
  fsid.copy(superblock, at.fsid);
  superblock.writeInt32LE(crc32c(superblock.subarray(at.fsid)), 0);
  return superblock;
}

function crc32c(data: Buffer): number {
  let sum = ~0;
  for (const byte of data) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0x82f63b78 : 0);
  }
  return ~sum;
}
