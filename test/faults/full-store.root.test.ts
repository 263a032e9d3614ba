/** Tools that write to a bare filesystem spoil it if a write fails, so none may run on a full store. */
import { rmSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { hasCapability } from '../../src/os/kernel.js';
import { loopHost, tmpfsDisk } from '../support/loop-host.js';
import { makeScratch, sh } from '../support/scratch.js';
import { visit } from '../volumes/rig.js';

const MiB = 2 ** 20;

async function smallStore() {
  const home = makeScratch();
  const disk = await tmpfsDisk(home, '200M');
  const host = await loopHost({ LOOP_PATH: disk }, home);
  const filler = join(disk, 'filler');
  return {
    ...host,
    filler,
    fill(leftKiB: number) {
      const { bavail, bsize } = statfsSync(disk);
      return sh('fallocate -l "$2" "$1"', filler, `${bavail * bsize - leftKiB * 1024}`);
    },
    makeRoom: () => rmSync(filler),
    expectSound: (name: string) => sh('e2fsck -fn "$1"', host.image(name)),
  };
}

it('checks an ext4 only once there is room', async () => {
  const { volumes, home, adopt, image, tools, fill, makeRoom } = await smallStore();
  // This directory gets no index, so e2fsck rewrites it into new blocks.
  const tree = join(home, 'tree');
  await sh(
    'mkdir -p "$1/data"; cd "$1/data"; for n in $(seq 2000); do echo > table_$n; done',
    tree,
  );
  await adopt(
    'pg',
    `mkfs.ext4 -q -b 4096 -d ${tree} "$1"; debugfs -w -R "ssv state 2" "$1"`,
    '300M',
  );
  await sh('fallocate --dig-holes "$1"', image('pg'));

  await fill(0);
  await expect(volumes.mount('pg', 'x')).rejects.toThrow(
    /no space in the store .* the check .* 16 MiB/,
  );
  expect(tools.calls('e2fsck')).toEqual([]);
  makeRoom();
  const files = await sh('find "$1" -name "table_*" | wc -l', await volumes.mount('pg', 'x'));
  expect([files, tools.calls('e2fsck').length]).toEqual(['2000', 1]);
});

describe('a growth', () => {
  it('counts the inode tables of an ext3', async () => {
    const { volumes, adopt, logged, expectSound } = await smallStore();
    await adopt('pg', 'mkfs.ext3 -q "$1"', '1G');
    await visit(volumes, 'pg', 'data');
    await volumes.resize('pg', 30 * 1024 * MiB);
    expect(await visit(volumes, 'pg')).toBe('data');
    expect(logged.join()).toMatch(
      /keeps its old size for now: growing its filesystem needs 5\d\d MiB/,
    );
    await expectSound('pg');
  });

  it('waits if a reserved volume has lost its reservation', async () => {
    const { volumes, image, logged, fill } = await smallStore();
    await volumes.create('pg', { sparse: 'false' });
    await visit(volumes, 'pg', 'data');
    await volumes.resize('pg', 128 * MiB);
    await sh('fallocate --punch-hole --offset 32M --length 96M "$1"', image('pg'));
    await fill(4096);
    expect(await visit(volumes, 'pg')).toBe('data');
    expect(logged.join()).toMatch(/keeps its old size for now/);
  });

  it('of an unmounted ext4 waits if the store has filled during the check', async () => {
    const { volumes, tools, filler, expectSound } = await smallStore();
    await volumes.create('pg');
    await visit(volumes, 'pg', 'data');
    await volumes.resize('pg', 1024 * MiB);
    tools.before('e2fsck', `fallocate -l 170M ${filler}`);
    expect(await visit(volumes, 'pg')).toBe('data');
    // With the capability it grows while mounted, and no check is made.
    expect(tools.calls('resize2fs')).toHaveLength(hasCapability('CAP_SYS_RESOURCE') ? 1 : 0);
    await expectSound('pg');
  });
});

it.for([
  ['crc32c', 0],
  ['xxhash', 1],
] as const)('gives a btrfs copy with %s its identity once there is room', async ([sum, tunes]) => {
  const { volumes, adopt, tools, fill, makeRoom } = await smallStore();
  await adopt('pg', `mkfs.btrfs -q --csum ${sum} "$1"`, '300M');
  await visit(volumes, 'pg', 'data');
  await volumes.create('copy', { volumeName: 'pg' });
  await fill(100);
  await expect(visit(volumes, 'copy')).rejects.toThrow(/no space in the store .* a copy/);
  makeRoom();
  await visit(volumes, 'pg', 'later');
  await volumes.mount('pg', 'x');
  expect([await visit(volumes, 'copy'), tools.calls('btrfstune').length]).toEqual(['data', tunes]);
});
