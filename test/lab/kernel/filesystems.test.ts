/** The plugin's mkfs is newer than the guest's kernel, and its defaults may be too. */
import { afterAll, beforeAll, expect, it } from 'vitest';
import type { TestHost } from '../../support/host.js';
import { makeScratch, removeScratch } from '../../support/scratch.js';
import type { Guest } from '../guest/guest.js';
import { useRootfs } from '../guest/rootfs.js';
import { startGuestWithDisk } from './guest-with-disk.js';

const home = '/mnt/disk';
const scratch = makeScratch();
let guest: Guest;
let host: TestHost;

beforeAll(async () => {
  guest = await startGuestWithDisk(scratch);
  await useRootfs(guest, ['mkfs.ext4', 'mkfs.xfs', 'mkfs.btrfs']);
  await guest.sh(`echo 'echo $tool >>/run/tools' >/run/hook`);
  await guest.sh('mkdir -p "$1"; mount /dev/vda "$1"', home);
  host = await guest.startHost({}, home);
});

afterAll(async () => {
  await guest?.stop();
  removeScratch(scratch);
});

it.for([
  ['ext4', { fsType: 'ext4' }, 'mkfs.ext4'],
  ['xfs', { fsType: 'xfs' }, 'mkfs.xfs'],
  ['btrfs', { fsType: 'btrfs' }, 'mkfs.btrfs'],
  ['pooled', { fsType: 'ext4', instantSnapshots: 'true' }, 'mkfs.xfs'],
] as const)(
  "mounts the %s volume that the plugin's tools make, and a copy beside it",
  async ([name, options, tool]) => {
    const { volumes } = host;
    const copy = `${name}-copy`;
    await guest.sh(': >/run/tools');
    await volumes.create(name, { size: '320M', ...options });
    const path = await volumes.mount(name, 'x');
    expect(await guest.sh('cat /run/tools')).toContain(tool);

    await host.sh('echo kept >"$1/file"', path);
    await volumes.create(copy, { volumeName: name });
    await host.sh('echo later >"$1/file"', path);
    expect(await host.sh('cat "$1/file"', await volumes.mount(copy, 'x'))).toBe('kept');

    for (const each of [name, copy]) {
      await volumes.unmount(each, 'x');
      await volumes.remove(each);
    }
    await expect.poll(() => host.sh('losetup --all')).toBe('');
  },
);
