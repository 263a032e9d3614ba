import { join } from 'node:path';
import { sh } from '../../support/scratch.js';
import { Guest } from '../guest/guest.js';

/** The guest's /dev/vda is an empty ext4 in `scratch`, which outlasts its boots. */
export async function startGuestWithDisk(scratch: string): Promise<Guest> {
  const disk = join(scratch, 'disk');
  await sh('truncate -s 4G "$1"; mkfs.ext4 -q -E assume_storage_prezeroed=1 "$1"', disk);
  return Guest.start({
    devices: ['-drive', `file=${disk},format=raw,if=virtio`],
    modules: ['virtio_blk', 'ext4', 'loop'],
  });
}
