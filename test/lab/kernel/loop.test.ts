import { afterAll, beforeAll, expect, it } from 'vitest';
import { capacity } from '../../conformance/rig.js';
import { randomFrom, seed, soak } from '../../faults/random.js';
import type { TestHost } from '../../support/host.js';
import { makeScratch, removeScratch } from '../../support/scratch.js';
import type { Guest } from '../guest/guest.js';
import { countLines, startJournal } from '../guest/journal.js';
import { startGuestWithDisk } from './guest-with-disk.js';

const GiB = 2 ** 30;
const home = '/mnt/disk';
const scratch = makeScratch();
let guest: Guest;
let host: TestHost;

/** Everything of the host's lies on the guest's one disk, and so is there after a boot. */
async function startHost() {
  await guest.sh('mkdir -p "$1"; mount /dev/vda "$1"', home);
  host = await guest.startHost({}, home);
}

beforeAll(async () => {
  guest = await startGuestWithDisk(scratch);
  await startHost();
});

afterAll(async () => {
  await guest?.stop();
  removeScratch(scratch);
});

it('grows a mounted ext4 under a writer', async () => {
  const { volumes } = host;
  await volumes.create('growing', { size: '64M', fsType: 'ext4' });
  const path = await volumes.mount('growing', 'x');
  const journal = await startJournal(guest, `${path}/journal`);
  await journal.advance(10);

  expect(await volumes.resize('growing', GiB)).toEqual({ bytes: GiB, pending: undefined });
  expect(await capacity(host, path)).toBeGreaterThan(0.9 * GiB);
  await host.sh('fallocate -l 500M "$1/large"', path);
  await journal.advance(10);
  expect(await journal.stop()).toBeUndefined();
  expect(await countLines(guest, `${path}/journal`)).toBe(await journal.synced());

  await volumes.unmount('growing', 'x');
  await host.sh('e2fsck -fn "$1/var/lib/rexray/loop/growing.img"', home);
});

const rounds = Array.from({ length: soak ? 25 : 1 }, (_, round) => round);
const random = randomFrom(seed);
const kinds = {
  ext4: { fsType: 'ext4' },
  xfs: { fsType: 'xfs' },
  pooled: { fsType: 'ext4', instantSnapshots: 'true' },
};
const names = Object.keys(kinds);
/** The lines of each journal that were synced when the power went. */
const promised = new Map<string, number>();

it.each(rounds)(`keeps what was synced through power loss %i, with seed ${seed}`, async (round) => {
  const journals = [];
  for (const [name, options] of Object.entries(kinds)) {
    await host.volumes.create(name, { size: '1', ...options });
    const file = `${await host.volumes.mount(name, 'before')}/journal-${round}`;
    journals.push({ file, journal: await startJournal(guest, file) });
  }
  // From here on, the pooled volume's writes are copies on write.
  await host.volumes.createSnapshot('pooled', { name: `round-${round}` });
  for (const { journal } of journals) await journal.advance(1 + random(40));
  // The writers go on until the plug is pulled.
  for (const { file, journal } of journals) promised.set(file, await journal.synced());
  await guest.kill();

  await guest.boot();
  await startHost();
  for (const name of names) {
    expect(await host.volumes.get(name)).toMatchObject({ holders: [], attachments: [] });
    await host.volumes.mount(name, 'after');
  }
  expect(guest.console()).toMatch(/"ext4\\" was not unmounted cleanly; replaying its journal/);
  for (const [file, lines] of promised) {
    expect(await countLines(guest, file), file).toBeGreaterThanOrEqual(lines);
  }

  // One Unmount is enough, since the hold from before the boot is gone.
  for (const name of names) await host.volumes.unmount(name, 'after');
  expect(await host.sh('losetup --all')).toBe('');
  const checks = 'e2fsck -fn ext4.img; xfs_repair -nf xfs.img; xfs_repair -nf .pool.xfs';
  await host.sh(`cd "$1/var/lib/rexray/loop"; ${checks}`, home);
});
