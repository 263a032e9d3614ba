import { existsSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { loopHost, tmpfsDisk } from '../support/loop-host.js';
import { makeScratch, removeScratch, sh } from '../support/scratch.js';
import { startService } from '../support/service.js';
import { Tools } from '../support/tools.js';

const read = (path: string) => readFileSync(join(path, 'file'), 'utf8');

describe('a host in trouble', () => {
  it('says that its disk is full, loses nothing, and recovers when there is room', async () => {
    const home = makeScratch();
    const disk = await tmpfsDisk(home, '64M');
    const { volumes, expectIdle } = await loopHost({ LOOP_PATH: disk }, home);
    const path = await volumes.mount('pg', 'x', { create: true });
    writeFileSync(join(path, 'file'), 'synced', { flush: true });
    await volumes.create('blank');
    await sh('! cat /dev/zero > "$1/filler"', disk);

    await expect(volumes.create('new')).rejects.toThrow(/no space/i);
    await expect(volumes.mount('blank', 'x')).rejects.toThrow(/no space/i);
    await expect(volumes.createSnapshot('pg', { name: 'snap' })).rejects.toThrow(
      /no space|has only 0 B free/,
    );
    await expect(
      sh('dd if=/dev/urandom of="$1/more" bs=1M count=8 conv=fsync', path),
    ).rejects.toThrow(/No space left|Input\/output error|Read-only/);
    await volumes.unmount('pg', 'x');
    expect((await volumes.names()).map(({ name }) => name).sort()).toEqual(['blank', 'pg']);
    expectIdle();

    rmSync(join(disk, 'filler'));
    expect(read(await volumes.mount('pg', 'x'))).toBe('synced');
    await Promise.all(['new', 'blank'].map((name) => volumes.mount(name, 'x', { create: true })));
  });

  it.for([
    ['garbage', (file: string) => writeFileSync(file, '\0\0{')],
    ['empty', (file: string) => writeFileSync(file, '')],
    [
      'of the wrong shape',
      (file: string) => writeFileSync(file, '{"version":1,"holds":[null],"labels":7}'),
    ],
    ['unreadable', (file: string) => void (rmSync(file), symlinkSync(file, file))],
  ] as const)('serves its volumes when all records are %s', async ([, spoil]) => {
    const { volumes, restart, home, expectIdle } = await loopHost();
    writeFileSync(join(await volumes.mount('pg', 'x', { create: true }), 'file'), 'synced');
    (await sh('find "$1/var" -name "*.json"', home)).split('\n').forEach(spoil);
    const restarted = await restart();
    await restarted.sweep();
    expect(await restarted.names()).toMatchObject([{ name: 'pg' }]);
    expect(read(await restarted.mount('pg', 'y'))).toBe('synced');
    await restarted.unmount('pg', 'y');
    expectIdle();
  });

  it('fails a call whose record meets an I/O error, rather than take it for lost', async () => {
    const { volumes, store } = await loopHost();
    await volumes.create('pg');
    const metadata = join(store, 'pg.json');
    renameSync(metadata, `${metadata}.aside`);
    // Reading its first byte gives EIO.
    symlinkSync('/proc/self/mem', metadata);
    const cause = /pg.json cannot be read: .*input\/output error/;
    await expect(volumes.remove('pg')).rejects.toThrow(cause);
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(cause);
    renameSync(`${metadata}.aside`, metadata);
    await expect(volumes.mount('pg', 'x')).resolves.toMatch(/pg\/data$/);
  });

  it('does not list a store that cannot be read as an empty one', async () => {
    const home = makeScratch();
    const LOOP_PATH = join(home, 'store');
    const { volumes } = await loopHost({ LOOP_PATH }, home);
    symlinkSync(LOOP_PATH, LOOP_PATH);
    await expect(volumes.names()).rejects.toThrow(/ELOOP/);
  });

  it("leaves a newer release's record as it is", async () => {
    const { volumes, store } = await loopHost();
    await volumes.create('pg');
    writeFileSync(join(store, 'pg.json'), '{"version":2}');
    expect(await volumes.get('pg')).toBeDefined();
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(/written by a newer rexray/);
    await expect(volumes.remove('pg')).rejects.toThrow(/written by a newer rexray/);
    expect(readFileSync(join(store, 'pg.json'), 'utf8')).toBe('{"version":2}');
  });

  it('answers in time while a command hangs, serves other volumes, and recovers', async () => {
    const home = makeScratch();
    const tools = new Tools(home);
    const { client, stop } = await startService(
      { PATH: tools.path, DOCKER_SIZE: '16M', REXRAY_REQUESTTIMEOUT: '3s' },
      home,
    );
    onTestFinished(async () => {
      await stop();
      removeScratch(home);
    });
    const eventually = (work: () => Promise<unknown>) => expect.poll(work).toBeDefined();
    tools.before(
      'mount',
      `case "$*" in *stuck) until [ -e ${home}/go ]; do sleep 0.05; done;; esac`,
    );
    await expect(client.mount('stuck')).rejects.toThrow(/still under way/);
    await eventually(() => client.mount('other'));
    expect((await client.get('stuck')).Status.holders).toEqual([]);
    writeFileSync(join(home, 'go'), '');
    await eventually(() => client.mount('stuck'));
  });

  it('lets a repair finish when the service stops', async () => {
    const { home, tools, adopt } = await loopHost();
    await adopt('pg', 'mkfs.ext4 -qF "$1"; debugfs -w -R "ssv state 0" "$1"');
    const hold = `until [ -e ${home}/go ]; do sleep 0.05; done`;
    tools.before('e2fsck', `${hold}; $real "$@"; touch ${home}/repaired; exit`);
    const { client, stop } = await startService({ PATH: tools.path }, home);
    client.mount('pg').catch(() => {});
    await expect.poll(() => tools.calls('e2fsck')).toHaveLength(1);
    await stop();
    writeFileSync(join(home, 'go'), '');
    await expect.poll(() => existsSync(join(home, 'repaired'))).toBe(true);
  });
});
