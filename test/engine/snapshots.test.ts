import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import type { Engine } from './rig/engine.js';
import { eventually } from './rig/eventually.js';
import { useEngine } from './rig/fixture.js';
import { importPostgres, startPostgres } from './rig/postgres.js';
import { expectLines, startWriter } from './rig/writer.js';

let engine: Engine;
useEngine({ DOCKER_SIZE: '1' }, (started) => (engine = started));

const snapshot = (volume: string, name: string) =>
  engine.rexray(['snapshot', 'create', volume, '--snapshotname', name]);

const gibibytes = "$(df -Pm /d | awk 'END { print int($2 / 1024 + 0.5) }')";

describe('in the managed plugin', () => {
  it.each(['xfs', 'btrfs'])(
    '%s is snapshotted, restored and grown under a writer',
    async (fsType) => {
      await engine.create(fsType, { fsType });
      const writer = await startWriter(engine, fsType);
      const synced = await writer.synced();
      await snapshot(fsType, `of-${fsType}`);
      await engine.create(`${fsType}-copy`, { snapshotName: `of-${fsType}` });
      await expectLines(engine, `${fsType}-copy`, synced);

      await engine.rexray(['volume', 'resize', fsType, '--size', '3']);
      expect(await engine.docker('exec', writer.id, 'sh', '-c', `echo ${gibibytes}`)).toBe('3');
      await writer.expectProgress();
    },
  );

  it('XFS is given its limit on retrying failed writes', async () => {
    await engine.create('limited', { fsType: 'xfs' });
    const device = `$(awk '$2 == "/d" { sub(".*/", "", $1); print $1 }' /proc/mounts)`;
    const limit = `/sys/fs/xfs/${device}/error/metadata/EIO/retry_timeout_seconds`;
    expect(await engine.inContainer('limited', `cat ${limit}`)).toBe('30');
  });

  it('a clone of ext4 has its files, at a larger size', async () => {
    await engine.create('source');
    await engine.inContainer('source', 'echo cloned >/d/file');
    await engine.create('clone', { volumeName: 'source', size: '2' });
    expect(await engine.inContainer('clone', `cat /d/file; echo ${gibibytes}`)).toBe('cloned\n2');
  });

  it('a kill -9 in mid-snapshot ends thawed, with no half-made snapshot', async () => {
    await engine.create('frozen');
    const writer = await startWriter(engine, 'frozen');

    // The first freeze takes effect and then never returns, so the kill cannot come too late.
    const tool = `/var/lib/docker/plugins/${await engine.pluginId()}/rootfs/usr/sbin/fsfreeze`;
    await engine.host.sh('mv "$1" "$1.real"; mkfifo /run/never', tool);
    const stall = '"$0.real" "$@"; cp --remove-destination "$0.real" "$0"; : >/host/run/frozen';
    engine.host.write(tool, `#!/bin/sh -e\n${stall}; cat /host/run/never\n`);
    await engine.host.run('chmod', '+x', tool);

    // The command runs inside the plugin, and so dies with it.
    const interrupted = expect(snapshot('frozen', 'half')).rejects.toThrow('SIGKILL');
    await eventually(() => expect(existsSync(engine.host.path('/run/frozen'))).toBe(true));
    await engine.killPlugin();
    await interrupted;

    // The line that was under way at the freeze may be reported late.
    await writer.expectProgress();
    await writer.expectProgress();
    expect(await engine.rexray(['snapshot', 'ls'])).not.toContain('half');
    await snapshot('frozen', 'half');
    await expectLines(engine, 'frozen', await writer.stop());
  });

  it('a plugin that is disabled in mid-snapshot thaws before it ends', async () => {
    await engine.create('stopped');
    const writer = await startWriter(engine, 'stopped');
    const tool = `/var/lib/docker/plugins/${await engine.pluginId()}/rootfs/usr/bin/cp`;
    await engine.host.sh('mv "$1" "$1.real"; mkfifo /run/no-copy', tool);
    engine.host.write(tool, '#!/bin/sh\n: >/host/run/copying; cat /host/run/no-copy\n');
    await engine.host.run('chmod', '+x', tool);

    const interrupted = expect(snapshot('stopped', 'cut')).rejects.toThrow(
      /cut short|SIGKILL|hung up/,
    );
    await eventually(() => expect(existsSync(engine.host.path('/run/copying'))).toBe(true));
    await engine.docker('plugin', 'disable', '--force', 'rexray');
    await interrupted;
    await writer.expectProgress();
    await writer.expectProgress();

    await engine.host.sh('mv "$1.real" "$1"', tool);
    await engine.docker('plugin', 'enable', 'rexray');
    await expectLines(engine, 'stopped', await writer.stop());
  });

  it('a clone with mountOptions=ro cannot be written', async () => {
    await engine.create('original');
    await engine.inContainer('original', 'echo data >/d/file');
    await engine.create('read-only', { volumeName: 'original', mountOptions: 'ro' });
    const attempt = engine.inContainer('read-only', 'cat /d/file; touch /d/other');
    await expect(attempt).rejects.toMatchObject({
      stdout: 'data',
      stderr: expect.stringMatching(/Read-only/),
    });
  });
});

describe('PostgreSQL under write load', () => {
  it('has, restored beside itself, every transaction committed before a snapshot', async () => {
    await importPostgres(engine);
    await engine.create('db', { uid: '999', gid: '999' });
    const live = await startPostgres(engine, 'db');
    await engine.docker('exec', live.id, 'pgbench', '--initialize', '--quiet');
    await live.query('alter table pgbench_history add id serial');
    await engine.docker('exec', '--detach', live.id, 'pgbench', '-n', '-c4', '-R200', '-T280');

    const committed = async ({ query }: typeof live) =>
      (await query('select id from pgbench_history')).split('\n');
    const awaitMoreThan = (count: number) =>
      eventually(async () => {
        const ids = await committed(live);
        expect(ids.length).toBeGreaterThan(count);
        return ids;
      });
    const before = await awaitMoreThan(200);
    await snapshot('db', 'backup');
    await awaitMoreThan((await committed(live)).length);

    await engine.create('db-restored', { snapshotName: 'backup' });
    const restored = await startPostgres(engine, 'db-restored');
    const found = new Set(await committed(restored));
    expect(before.filter((id) => !found.has(id))).toEqual([]);
    const balances = `select (select sum(abalance) from pgbench_accounts) = sum(delta)
      and (select sum(bbalance) from pgbench_branches) = sum(delta) from pgbench_history`;
    expect(await restored.query(balances)).toBe('t');
  });
});
