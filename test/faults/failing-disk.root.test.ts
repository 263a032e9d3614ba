import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loopHost, smallDisk } from '../support/loop-host.js';
import { makeScratch, sh } from '../support/scratch.js';
import { startService } from '../support/service.js';
import { read, visit, withData } from '../volumes/rig.js';
import { shutDown } from './states/devices.js';

const xfs = { fsType: 'xfs', size: '300M' };

it.for(['ext4', 'xfs', 'btrfs'])(
  'ends the freeze of %s on a store that has stopped taking writes, and recovers the volume',
  async (fsType) => {
    const home = makeScratch();
    const disk = await smallDisk(home, 'mkfs.ext4 -q', '1G');
    const { volumes, tools, expectIdle } = await withData(
      { fsType, size: '300M' },
      { LOOP_PATH: disk, REXRAY_VOLUME_SNAPSHOT_FREEZETIMEOUT: '1m' },
      home,
    );
    tools.before('fsfreeze', `[ "$1" != --freeze ] || mount -o remount,abort ${disk}`);
    await expect(volumes.createSnapshot('pg', { name: 'snap' })).rejects.toThrow(/read-only/);
    await volumes.unmount('pg', 'x');
    expectIdle();

    await sh('umount "$1"; mount -o loop "$2" "$1"', disk, join(home, 'disk.raw'));
    expect(read(await volumes.mount('pg', 'x'))).toBe('data');
    expect(await volumes.listSnapshots()).toEqual([]);
  },
);

describe('an XFS that shuts down during a snapshot', () => {
  it('is thawed although the service is killed, and recovers at its next start', async () => {
    const { home, tools, mountPoint } = await loopHost();
    const start = () => startService({ PATH: tools.path, LOOP_POOL: 'off' }, home);
    const first = await start();
    await first.client.create('pg', xfs);
    await sh('printf data > "$1/file"; sync "$1/file" "$1"', await first.client.mount('pg'));
    // The wait is for the guard's xfs_io to have the volume open.
    tools.before(
      'cp',
      `until ls -l /proc/[0-9]*/fd 2>&1 | grep -q '> ${mountPoint('pg')}$'; do sleep 0.02; done
      xfs_io -x -c shutdown ${mountPoint('pg')}; kill -KILL ${first.pid}; exit 1`,
    );
    await expect(first.client.create('copy', { volumeName: 'pg' })).rejects.toThrow(
      /socket hang up|ECONNRESET/,
    );

    const { client } = await start();
    await client.unmount('pg');
    expect(read(await client.mount('pg'))).toBe('data');
  });
});

describe('a pool that shuts down', () => {
  const pooled = { LOOP_POOL: 'always' };

  it('just as a volume is attached lets that volume go, and recovers', async () => {
    const { volumes, store, tools } = await withData({}, pooled);
    // The attach of an image that shares blocks reads it, and so fails with a device made.
    await volumes.createSnapshot('pg', { name: 'snap' });
    await volumes.unmount('pg', 'x');
    const shutDownPool = `xfs_io -x -c shutdown ${store}/.pool`;
    tools.before(
      'losetup',
      `case "$*" in *--show*pg.img) $real "$@"; ${shutDownPool}; exit;; esac`,
    );
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(/input.output error/i);
    tools.mend('losetup');
    expect(await visit(volumes, 'pg')).toBe('data');
  });

  it('after a snapshot was cut short lets a volume go that nothing has mounted', async () => {
    const { volumes, home, store, mountPoint } = await withData({}, pooled);
    const mark = `s/^{/{"frozen":true,/`;
    await sh('sed -i "$2" "$1"/var/run/rexray/uses/*/*/pg.json', home, mark);
    await sh('umount "$1"', mountPoint('pg'));
    await shutDown(`${store}/.pool`);
    await volumes.unmount('pg', 'x');
    expect(await visit(volumes, 'pg')).toBe('data');
  });
});
