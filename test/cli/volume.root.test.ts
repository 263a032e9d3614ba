import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { commandLine } from '../support/command-line.js';
import { startHost } from '../support/host.js';
import { sh } from '../support/scratch.js';
import { environmentIn } from '../support/service.js';

/** No service runs. The test looks at the same volumes from its own process. */
async function start(...names: string[]) {
  const { volumes, home, stop } = await startHost();
  onTestFinished(async () => expect(await stop()).toEqual([]));
  for (const name of names) await volumes.create(name, { size: '32M' });
  const listed = async () => (await volumes.names()).map(({ name }) => name).sort();
  return { volumes, home, listed, ...commandLine(environmentIn(home)) };
}

describe('with no service', () => {
  it('creates, mounts, shows use and holders, unmounts and removes', async () => {
    const { ok, table, volumes, listed, home } = await start();
    expect(await table('volume create pg --size 64M -o mode=0750 -o uid=7')).toEqual([
      { ID: 'pg', Name: 'pg', Status: 'available', Size: '64M' },
    ]);
    const [{ Path }] = await table('volume mount pg');
    expect(Path).toBe(join(home, 'var/lib/rexray/volumes/pg/data'));
    expect(statSync(Path)).toMatchObject({ uid: 7, mode: 0o40750 });
    writeFileSync(join(Path, 'file'), Buffer.alloc(10 * 2 ** 20, 1), { flush: true });

    // However often it was mounted by hand, one unmount undoes that.
    await volumes.mount('pg', 'rexray-cli');
    const [row] = await table('volume ls --path');
    expect(row).toMatchObject({ Status: 'attached', Path, Holders: 'rexray-cli' });
    expect(`${row.Used} ${row['Use%']}`).toMatch(/^10(\.\d+)?M 2\d%$/);
    expect(await table('volume unmount pg')).toMatchObject([{ Status: 'available' }]);
    expect(await ok('volume rm pg')).toBe('pg');
    expect(await listed()).toEqual([]);
  });

  it('attaches for a repair, and erases only when told to', async () => {
    const { ok, fails, table, volumes } = await start('pg');
    const [{ Device }] = await table('volume attach pg');
    await sh('mkswap "$1" 2>&1', Device);
    expect(await fails('volume mount pg')).toContain('rexray volume mount pg --overwritefs');
    expect(await fails('volume mount pg --overwriteFS=false')).toContain('holds swap');
    await ok('volume mount pg --overwritefs');
    const { device } = (await volumes.get('pg'))!;
    expect(await sh('blkid -p -o value -s TYPE "$1"', device!)).toBe('ext4');
    await volumes.releaseHolds('pg');
  });

  it('grows a volume, and refuses to shrink it', async () => {
    const { run, fails, volumes } = await start('pg');
    const { stderr, stdout } = await run('volume resize pg --size 1');
    expect(stdout).toMatch(/pg +available +1$/);
    expect(stderr).toContain('grows at its next mount');
    expect(await fails('volume resize pg --size 500M')).toContain('cannot shrink');
    expect((await volumes.get('pg'))?.bytes).toBe(2 ** 30);
  });

  it('protects a volume and changes its options', async () => {
    const { ok, fails, table, volumes } = await start('pg');
    await ok('volume protect pg');
    expect(await fails('volume rm pg --force')).toContain('rexray volume unprotect pg');
    await ok('volume unprotect pg');
    const options = await table('volume set pg snapshotEvery=6h snapshotKeep=8');
    expect(options).toContainEqual({ Option: 'snapshotKeep', Value: '8' });
    expect(await fails('volume set pg snapshotEvery=')).toContain('needs a value');
    expect((await volumes.get('pg'))?.options).toMatchObject({
      protect: 'false',
      snapshotEvery: '6h',
    });
  });

  it('snapshots, copies, restores and removes', async () => {
    const { ok, fails, table, volumes } = await start('pg');
    const file = join(await volumes.mount('pg', 'a'), 'file');
    writeFileSync(file, 'before');
    await ok('snapshot create pg --snapshotname monday --description', 'a note');
    writeFileSync(file, 'after');
    await volumes.unmount('pg', 'a');

    await ok('snapshot copy monday monday-kept');
    expect(await fails('snapshot rm mon')).toContain('no snapshot fits "mon"');
    expect(await ok('snapshot rm monday')).toBe('monday');
    expect(await table('snapshot ls --volumename pg')).toMatchObject([
      { Name: 'monday-kept', Volume: 'pg', Size: '32M', Description: 'a note' },
    ]);
    expect(await fails('volume create pg --snapshotname monday-kept')).toContain('"pg" already');
    const [{ Path }] = await table('volume create back --snapshotname monday-kept --amount');
    expect(readFileSync(join(Path, 'file'), 'utf8')).toBe('before');
    await volumes.releaseHolds('back');
  });

  it('takes no loose match for a command that destroys, and then touches nothing', async () => {
    const { fails, ok, listed } = await start('orders', 'logs');
    const lines = ['rm logs ord', 'rm ORDERS', 'detach ord --force', 'mount ord --overwritefs'];
    for (const message of await Promise.all(lines.map((line) => fails(`volume ${line}`)))) {
      expect(message).toMatch(/needs the exact name.*orders/);
    }
    expect(await fails('volume rm', '')).toContain('there is no volume ""');
    expect(await ok('volume rm logs -n -q')).toMatch(/^logs +logs/);
    expect(await listed()).toEqual(['logs', 'orders']);

    expect(await fails('volume rm none logs --continueOnError')).toContain('no volume "none"');
    expect(await listed()).toEqual(['orders']);
  });

  it.each([
    ['volume remvoe pg', /"remvoe" is no command of "volume"/],
    ['volume create a b --size vast', /option size: expected a size/],
    ['volume create a b/c', /"b\/c" must start with/],
    ['volume create a --size 1 -o size=2', /size is given twice/],
    ['volume rm', /name a volume/],
    ['volume create a -f {{.Nmae}}', /column 3, at ".Nmae": no such field/],
    ['volume create a --module other', /no docker module "other"/],
  ])('fails for "%s", naming the cause', async (line, message) => {
    const { fails, listed } = await start();
    expect(await fails(line)).toMatch(message);
    expect(await listed()).toEqual([]);
  });
});
