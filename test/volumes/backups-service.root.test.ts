import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { commandLine } from '../support/command-line.js';
import { checksum } from '../support/loop-host.js';
import { makeScratch, mountsUnder, removeScratch, sh } from '../support/scratch.js';
import { environmentIn, startService, type Service } from '../support/service.js';
import { password, useRepository } from './backups-rig.js';

it('cleans up after a backup that was killed, and finishes a restore that was', async () => {
  const repository = useRepository();
  const home = makeScratch();
  let service: Service | undefined;
  onTestFinished(async () => {
    await service?.stop('SIGKILL');
    removeScratch(home);
  });
  let log = '';
  const restart = async (more = {}) => {
    await service?.stop('SIGKILL');
    log += service?.log() ?? '';
    const settings = { REXRAY_VOLUME_SWEEPINTERVAL: '200ms', REXRAY_LOGLEVEL: 'debug', ...more };
    return (service = await startService({ ...repository.settings, ...settings }, home));
  };
  const slow = { BACKUP_BANDWIDTH: '1M' };
  const { client, env } = await restart(slow);
  const rexray = commandLine(env);
  const mounts = join(home, 'var/lib/rexray/volumes');
  await client.create('pg', { size: '96M', instantSnapshots: 'true' });
  const path = await client.mount('pg');
  await sh('cd "$1"; head -c 24M /dev/urandom >big; cp big holes; truncate -s 200M holes', path);

  const killed = rexray.fails('backup create pg');
  await expect.poll(() => repository.files('locks').catch(() => [])).toHaveLength(1);
  expect(mountsUnder(mounts)).toHaveLength(2);
  expect((await client.list()).map(({ Name }) => Name)).toEqual(['pg']);
  expect(await rexray.fails('backup create pg')).toContain('being backed up already');
  await client.mount('pg', 'b');
  await client.unmount('pg', 'b');
  await restart();
  expect(await killed).toContain('hung up');
  await expect.poll(() => rexray.ok('snapshot ls -q')).toBe('');
  expect([mountsUnder(mounts).length, (await rexray.table('volume ls')).length]).toEqual([1, 1]);

  const [{ ID }] = await rexray.table('backup create pg');
  expect(await rexray.table('backup ls')).toMatchObject([{ ID, Volume: 'pg', Kind: 'manual' }]);

  // A slow restic may write nothing until just before its end. So a file is first put there as
  // restic leaves it when it is killed: at its full length, with half of its data.
  const [half, begun] = [join(mounts, 'new/data/holes'), join(repository.scratch, 'begun')];
  repository.before(`case " $* " in *' restore '*)
    $real "$@" --include holes --limit-download 0 >/dev/null &&
      fallocate --punch-hole --offset 12M --length 12M ${half} && touch ${begun}
  esac`);
  await restart({ ...slow, REXRAY_REQUESTTIMEOUT: '2s' });
  // Finding the backup can outlast so short a limit. Docker then asks again.
  await expect.poll(() => client.create('new', { fromBackup: ID })).toEqual({});
  await expect.poll(() => existsSync(begun)).toBe(true);
  await expect.poll(() => repository.files('locks')).toHaveLength(2);
  expect(await checksum(half)).not.toBe(await checksum(join(path, 'holes')));
  await expect(client.mount('new')).rejects.toThrow('still being restored from the backup');
  repository.mend();
  await restart();
  await expect.poll(() => client.mount('new')).toContain('new/data');
  for (const file of ['big', 'holes'])
    expect(await checksum(join(mounts, 'new/data', file))).toBe(await checksum(join(path, file)));

  // Deleting needs the repository to itself, so the locks of both killed runs must go.
  expect(await repository.files('locks')).toHaveLength(2);
  expect(await rexray.table('backup verify')).toMatchObject([{ ID }]);
  await rexray.ok(`backup rm ${ID}`);
  expect([await repository.files('locks'), await repository.files('data')]).toEqual([[], []]);
  expect(log + service!.log()).not.toContain(password);
});

it('has the doctor say that restic is missing or too old, once backups are set up', async () => {
  const repository = useRepository({ isMade: false });
  const home = makeScratch();
  onTestFinished(() => void removeScratch(home));
  const doctor = async (settings: Record<string, string>) =>
    (await commandLine(environmentIn(home, settings)).run('doctor')).stdout;
  expect(await doctor(repository.settings)).toContain('there is no repository at');
  repository.before('echo "restic 0.14.0 compiled with go1.19.8 on linux/amd64"; exit');
  expect(await doctor(repository.settings)).toContain('0.17 or later, and this host has 0.14.0');
  expect(await doctor({ ...repository.settings, PATH: home })).toContain('which is not installed');
  expect(await doctor({})).not.toContain('restic');
});
