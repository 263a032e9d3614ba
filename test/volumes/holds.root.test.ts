import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loopHost, startContainer } from '../support/loop-host.js';
import { loopsUnder, mountsUnder, sh } from '../support/scratch.js';

async function withVolume(settings = {}) {
  const host = await loopHost(settings);
  await host.volumes.create('pg');
  const holders = async () =>
    (await host.volumes.get('pg'))!.holders.map(({ id, count }) => `${id}:${count}`);
  const useFile = () => sh('ls "$1"/var/run/rexray/uses/*/*/pg.json', host.home);
  return { ...host, holders, useFile, isMounted: () => mountsUnder(host.home).length === 1 };
}

describe('holds', () => {
  it("stays mounted when docker cp repeats a running container's ID", async () => {
    const { volumes, holders, isMounted, expectIdle } = await withVolume();
    await volumes.mount('pg', 'x');
    await volumes.mount('pg', 'x');
    await volumes.unmount('pg', 'x');
    expect([await holders(), isMounted()]).toEqual([['x:1'], true]);
    await volumes.unmount('pg', 'x');
    expectIdle();
  });

  it('survives a restart, and an Unmount of an unknown ID', async () => {
    const { volumes, restart, holders, isMounted } = await withVolume();
    await volumes.mount('pg', 'x');
    await volumes.mount('pg', 'y');
    const restarted = await restart();
    await restarted.sweep();
    await restarted.unmount('pg', 'x');
    await restarted.unmount('pg', 'stranger');
    await restarted.unmount('nothing', 'y');
    expect([await holders(), isMounted()]).toEqual([['y:1'], true]);
  });

  it('ends with the boot', async () => {
    const { volumes, holders, useFile } = await withVolume();
    await volumes.mount('pg', 'x');
    await sh(`sed -i 's/"boot":"/&earlier-/' "$1"`, await useFile());
    expect(await holders()).toEqual([]);
  });

  it('is not added by a Mount that fails', async () => {
    const { volumes, tools, holders, expectIdle } = await withVolume();
    tools.before('mount', 'echo "out of luck" >&2; exit 32');
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(/out of luck/);
    expect(await holders()).toEqual([]);
    expectIdle();
  });

  it('is tried again as often as retryCount says', async () => {
    const { volumes, tools, holders } = await withVolume({
      REXRAY_VOLUME_MOUNT_RETRYCOUNT: '1',
      REXRAY_VOLUME_MOUNT_RETRYWAIT: '1ms',
    });
    tools.before('mkfs.ext4', 'rm $0.hook; exit 1');
    await volumes.mount('pg', 'x');
    expect([await holders(), tools.calls('mkfs').length]).toEqual([['x:1'], 2]);
  });

  it('ends at the first Unmount with ignoreUsedCount', async () => {
    const { volumes, expectIdle } = await withVolume({
      REXRAY_VOLUME_UNMOUNT_IGNOREUSEDCOUNT: 'true',
    });
    await volumes.mount('pg', 'x');
    await volumes.mount('pg', 'y');
    await volumes.unmount('pg', 'x');
    expectIdle();
  });

  it('blocks Remove until an operator releases it', async () => {
    const { volumes, holders, expectIdle } = await withVolume();
    for (const id of ['leaked', 'leaked', 'other']) await volumes.mount('pg', id);
    await expect(volumes.remove('pg')).rejects.toThrow(
      /held by leaked, other.*rexray volume release pg/,
    );
    await volumes.releaseHolds('pg', 'leaked');
    expect(await holders()).toEqual(['other:1']);
    await volumes.releaseHolds('pg');
    await volumes.remove('pg');
    expectIdle();
  });

  it('starts no process for a volume that is mounted already', async () => {
    const { volumes, tools } = await withVolume();
    await volumes.mount('pg', 'x');
    tools.forget();
    await volumes.mount('pg', 'y');
    await volumes.unmount('pg', 'y');
    expect(tools.calls()).toEqual([]);
  });

  it('leaves the mount table and the loop devices as they began after 100 cycles', async () => {
    const { volumes, expectIdle, mountPoint } = await withVolume();
    for (let cycle = 0; cycle < 100; cycle++) {
      await volumes.mount('pg', `${cycle}`);
      await volumes.unmount('pg', `${cycle}`);
    }
    expectIdle();
    expect(existsSync(mountPoint('pg'))).toBe(false);
  });
});

describe('a container that has the volume in its own namespace', () => {
  async function withContainer() {
    const host = await withVolume();
    const path = await host.volumes.mount('pg', 'x');
    return { ...host, container: await startContainer(host.home, path) };
  }

  it('keeps its device, which the sweep detaches once it has stopped', async () => {
    const { volumes, container, store, expectIdle } = await withContainer();
    await volumes.releaseHolds('pg');
    await volumes.sweep();
    await expect(volumes.remove('pg')).rejects.toThrow(/in use on this host/);
    await container.sh('echo alive > file; sync -f .');
    expect(loopsUnder(store)).toHaveLength(1);
    await container.stop();
    await volumes.sweep();
    expectIdle();
  });

  it('shares its filesystem with a new one after our own mount is gone', async () => {
    const { volumes, container, mountPoint, holders, tools } = await withContainer();
    await sh('umount --lazy "$1"', mountPoint('pg'));
    await volumes.sweep();
    expect(await volumes.path('pg')).toBeUndefined();
    await container.sh('printf unsynced > file');
    expect(readFileSync(join(await volumes.mount('pg', 'y'), 'file'), 'utf8')).toBe('unsynced');
    expect([await holders(), tools.calls('e2fsck')]).toEqual([['x:1', 'y:1'], []]);
  });

  it('is frozen for a snapshot although our own mount is gone', async () => {
    const { volumes, container, mountPoint } = await withContainer();
    await sh('umount --lazy "$1"', mountPoint('pg'));
    await container.sh('printf unsynced > file');
    await volumes.createSnapshot('pg', { name: 'snap' });
    expect(existsSync(mountPoint('pg'))).toBe(false);
    await volumes.create('copy', { snapshotName: 'snap' });
    expect(readFileSync(join(await volumes.mount('copy', 'x'), 'file'), 'utf8')).toBe('unsynced');
  });

  it('loses its hold when it stops unannounced while our own mount is gone', async () => {
    const { volumes, container, mountPoint, holders, expectIdle } = await withContainer();
    await sh('umount --lazy "$1"', mountPoint('pg'));
    await container.stop();
    await volumes.sweep();
    expect(await holders()).toEqual([]);
    expectIdle();
  });

  it('keeps its device when the record of holds is broken', async () => {
    const { volumes, store, useFile } = await withContainer();
    writeFileSync(await useFile(), 'garbage');
    await volumes.unmount('pg', 'y');
    await expect(volumes.remove('pg')).rejects.toThrow(/in use/);
    expect(loopsUnder(store)).toHaveLength(1);
  });
});

describe('two installs on one host', () => {
  it("share a volume, and neither ends the other's use", async () => {
    const { volumes, restart, home, expectIdle } = await withVolume();
    const other = await restart({ REXRAY_VOLUME_MOUNT_PATH: join(home, 'other') });
    const [first, second] = await Promise.all([volumes.mount('pg', 'x'), other.mount('pg', 'y')]);
    writeFileSync(join(first, 'file'), 'shared');
    await volumes.unmount('pg', 'x');
    await volumes.sweep();
    await expect(volumes.remove('pg')).rejects.toThrow(/held by y/);
    expect(readFileSync(join(second, 'file'), 'utf8')).toBe('shared');
    await other.unmount('pg', 'y');
    expectIdle();
  });
});

describe('an attachment that an operator made', () => {
  it('without us is not ended by a Mount that is refused', async () => {
    const { volumes, adopt, image, store } = await loopHost();
    await adopt('raw', 'echo data | dd of="$1" conv=notrunc status=none');
    const device = await sh('losetup --find --show "$1"', image('raw'));
    await expect(volumes.mount('raw', 'x')).rejects.toThrow(/left as it is/);
    await volumes.sweep();
    expect(loopsUnder(store)).toEqual([device]);
  });

  it('stays through sweeps and snapshots, and what they wrote is not formatted', async () => {
    const { volumes, expectIdle } = await withVolume();
    const device = await volumes.attach('pg');
    await sh('echo raw | dd of="$1" conv=fsync status=none', device);
    await volumes.sweep();
    await volumes.createSnapshot('pg', { name: 'snap' });
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(/left as it is/);
    expect(await sh('head -1 "$1"', device)).toBe('raw');
    await volumes.detach('pg');
    expectIdle();
  });
});
