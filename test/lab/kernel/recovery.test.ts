/** Recovery relies on how the kernel treats a disk that refuses writes, so older ones are tried too. */
import { afterAll, beforeAll, expect, it } from 'vitest';
import type { TestHost } from '../../support/host.js';
import { makeScratch, removeScratch } from '../../support/scratch.js';
import type { Guest } from '../guest/guest.js';
import { useRootfs } from '../guest/rootfs.js';
import { startGuestWithDisk } from './guest-with-disk.js';

const store = '/mnt/store';
const scratch = makeScratch();
let guest: Guest;
let host: TestHost;

beforeAll(async () => {
  guest = await startGuestWithDisk(scratch);
  // Without periodic writeback, new files stay in the journal alone however slow the guest is.
  await guest.sh('echo 0 > /proc/sys/vm/dirty_writeback_centisecs');
  await guest.sh('mkdir -p "$1"; mount /dev/vda "$1"', store);
  await useRootfs(guest, ['fsfreeze', 'xfs_io']);
  host = await guest.startHost({ LOOP_PATH: store });
});

afterAll(async () => {
  await guest?.stop();
  removeScratch(scratch);
});

it('keeps the journal of an ext4 through a start on a full store', async () => {
  const { volumes } = host;
  const [image, filler] = [`${store}/pg.img`, `${store}/filler`];
  await volumes.create('pg', { size: '64M' });
  const path = await volumes.mount('pg', 'x');
  await host.sh('cd "$1"; for name in $(seq 100); do echo $name > $name; done; sync * .', path);
  await host.sh('cp --sparse=always "$1" /run/at-crash', image);
  await volumes.unmount('pg', 'x');
  await host.sh('cp --sparse=always /run/at-crash "$1"; sync', image);
  await host.sh('! fallocate -l 4G "$1"; ! dd if=/dev/zero bs=4k oflag=dsync >> "$1"', filler);

  await expect(volumes.mount('pg', 'x')).rejects.toThrow(/cannot be mounted: mount /);
  await host.sh('rm "$1"', filler);
  expect(await host.sh('cat "$1"/* | wc -l', await volumes.mount('pg', 'x'))).toBe('100');
  await volumes.unmount('pg', 'x');
  await host.sh('e2fsck -fn "$1"', image);
});

it('ends the freeze of an XFS whose store has failed, and recovers the volume', async () => {
  const { volumes } = host;
  await volumes.create('logs', { fsType: 'xfs', size: '300M' });
  await host.sh('echo kept > "$1/file"; sync "$1/file" "$1"', await volumes.mount('logs', 'x'));
  const hook = `[ "$1" != --freeze ] || mount -o remount,abort ${store}`;
  await guest.sh('echo "$1" > /run/hook', hook);
  await expect(volumes.createSnapshot('logs', { name: 'snap' })).rejects.toThrow(/read-only/);
  await volumes.unmount('logs', 'x');

  await guest.sh('umount "$1"; mount /dev/vda "$1"', store);
  expect(await host.sh('cat "$1/file"', await volumes.mount('logs', 'x'))).toBe('kept');
});
