import { existsSync, readdirSync, rmSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loopHost, startContainer, tmpfsDisk } from '../support/loop-host.js';
import { makeScratch, sh } from '../support/scratch.js';

const MiB = 2 ** 20;
const tables = [...Array(100).keys()].map((index) => `table${index}`).sort();

/**
 * A volume as a power cut leaves it: its synced files are known to its journal alone. `lastly` is a
 * script that runs just before, with the containers' directory as $1.
 */
async function crashed({ fsType = 'ext4', pooled = false, lastly = ':' } = {}) {
  const home = makeScratch();
  const disk = await tmpfsDisk(home, pooled ? '420M' : '200M');
  const atCrash = join(home, 'at-crash');
  const host = await loopHost({ LOOP_PATH: disk, LOOP_POOL: pooled ? 'always' : 'off' }, home);
  const { volumes, tools, image } = host;
  // The neighbour keeps the pool mounted, so that a Mount gets as far as the volume's own journal.
  if (pooled) await volumes.mount('neighbour', 'x', { create: true });
  await volumes.create('pg', { fsType, size: '300M' });
  const path = await volumes.mount('pg', 'x');
  await sh('cd "$1"; shift; for name; do echo $name > $name; done; sync "$@" .', path, ...tables);
  await sh(lastly, path);
  await sh('cp --sparse=always "$1" "$2"', image('pg'), atCrash);
  await volumes.unmount('pg', 'x');
  await sh('cp --sparse=always "$1" "$2"; sync "$2"', atCrash, image('pg'));
  if (pooled) await sh('fstrim "$1/.pool"', disk);

  tools.before(
    'e2fsck',
    `for device; do :; done
    if dumpe2fs -h $device | grep -q needs_recovery; then echo found a journal >&2; exit 8; fi`,
  );
  const filler = join(disk, 'filler');
  return {
    ...host,
    /** Gives the refusals. There are none if the kernel happened to write back before the crash. */
    async startTwiceWhenFull() {
      const refusals: string[] = [];
      for (let start = 0; start < 2; start++) {
        await sh('! cat /dev/zero >> "$1"', filler);
        await volumes.mount('pg', 'x').catch(({ message }) => refusals.push(message));
        await volumes.unmount('pg', 'x');
      }
      rmSync(filler);
      return refusals;
    },
    async mountWhole() {
      const path = await volumes.mount('pg', 'x');
      expect(readdirSync(path).sort()).toEqual(tables);
      expect(await sh('cd "$1"; shift; cat "$@"', path, ...tables)).toBe(tables.join('\n'));
      return path;
    },
  };
}

describe('a volume after a crash', () => {
  it.for(
    ['ext4', 'xfs', 'btrfs'].flatMap((fsType) => [
      { fsType, pooled: false },
      { fsType, pooled: true },
    ]),
  )('keeps what was synced through starts on a full store: %j', async (kind) => {
    const { volumes, startTwiceWhenFull, mountWhole } = await crashed(kind);
    await startTwiceWhenFull();
    await volumes.unmount('neighbour', 'x');
    await mountWhole();
  });

  it('is told of the full store before it is told of a repair', async () => {
    // Every mount of XFS writes to new blocks of its log.
    const [refusal] = await (await crashed({ fsType: 'xfs' })).startTwiceWhenFull();
    expect(refusal).toMatch(/First make sure that its storage works.*xfs_repair.*has only .* free/);
  });

  it('is mounted once, and not checked', async () => {
    const { tools, mountWhole } = await crashed();
    tools.forget();
    await mountWhole();
    expect([tools.calls('mount').length, tools.calls('e2fsck')]).toEqual([1, []]);
  });

  it('grows after its journal is replayed', async () => {
    const { volumes, startTwiceWhenFull, mountWhole } = await crashed();
    await volumes.resize('pg', 600 * MiB);
    await startTwiceWhenFull();
    const { blocks, bsize } = statfsSync(await mountWhole());
    expect(blocks * bsize).toBeGreaterThan(500 * MiB);
  });
});

describe('an ext4 that met damage before a crash', () => {
  const device = 'device=$(findmnt -no SOURCE -T "$1")';
  /** The kernel notes an error in the journal first, a moment later. */
  const inJournal = `${device}; state=/sys/fs/ext4/$(basename $device)
    echo damage > $state/trigger_fs_error
    until [ $(cat $state/errors_count) = 1 ]; do sleep 0.01; done
    touch "$1/table0"; sync "$1/table0"`;

  it('is repaired after its journal is replayed', async () => {
    const { volumes, image, mountWhole } = await crashed({ lastly: inJournal });
    // No file is in the last group, so the journal has no copy of its bitmap.
    const bitmap = String.raw`dumpe2fs "$1" | sed -n 's/.*Block bitmap at \([0-9]*\).*/\1/p' | tail -1`;
    await sh(
      `printf xx | dd of="$1" bs=1 seek=$(($(${bitmap}) * 4096 + 100)) conv=notrunc`,
      image('pg'),
    );
    await mountWhole();
    await volumes.unmount('pg', 'x');
    await sh('e2fsck -fn "$1"', image('pg'));
  });

  it('is not repaired if its journal stays after the replay', async () => {
    const { volumes, tools, mountPoint, mountWhole } = await crashed({ lastly: inJournal });
    tools.before('umount', `xfs_io -x -c shutdown ${mountPoint('pg')}`);
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(/could not write out its journal/);
    expect(tools.calls('e2fsck')).toEqual([]);
    tools.mend('umount');
    await mountWhole();
  });

  it('mounts unchecked if a container that started meanwhile has a copy of the mount', async () => {
    const { home, tools, mountPoint, mountWhole } = await crashed({ lastly: inJournal });
    const [begun, go] = [join(home, 'begun'), join(home, 'go')];
    tools.before(
      'umount',
      `[ -e ${begun} ] || { touch ${begun}; until [ -e ${go} ]; do sleep 0.02; done; }`,
    );
    const mounting = mountWhole();
    await expect.poll(() => existsSync(begun)).toBe(true);
    await startContainer(home, mountPoint('pg'));
    await sh('touch "$1"', go);
    await mounting;
    expect(tools.calls('e2fsck')).toEqual([]);
  });
});
