import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bootId } from '../../src/os/kernel.js';
import { createContext } from '../../src/volumes/context.js';
import { configOf } from '../support/host.js';
import { loopHost } from '../support/loop-host.js';
import { sh } from '../support/scratch.js';

/** A released fixture is never written again: a new format adds one of its own. */
describe('a store of format 1', () => {
  async function unpack() {
    const host = await loopHost();
    await sh('tar -xzf test/faults/fixtures/format-1.tar.gz -C "$1"', host.home);
    return host;
  }
  const read = (path: string) => readFileSync(join(path, 'file'), 'utf8');

  it('opens its volume, with every option', async () => {
    const { volumes } = await unpack();
    const path = await volumes.mount('pg', 'x');
    expect(read(path)).toBe('the last write');
    expect(statSync(path)).toMatchObject({ uid: 999, gid: 998, mode: 0o40750 });
    expect((await volumes.get('pg'))!.options).toEqual({
      ...{ fsType: 'ext4', uid: '999', gid: '998', mode: '0750', rootPath: '/db' },
      ...{ mountOptions: 'noatime', protect: 'true', snapshotEvery: '6h', snapshotKeep: '8' },
    });
  });

  it('formats its volume that was never mounted', async () => {
    const { volumes } = await unpack();
    expect(statSync(await volumes.mount('blank', 'x')).uid).toBe(7);
  });

  it('restores its snapshot', async () => {
    const { volumes } = await unpack();
    expect(await volumes.listSnapshots()).toMatchObject([
      { name: 'snap', volumeId: 'pg', description: 'Before the last write' },
    ]);
    await volumes.create('copy', { snapshotName: 'snap' });
    expect(read(await volumes.mount('copy', 'x'))).toBe('at the snapshot');
  });

  it('knows its holds, after an upgrade within one boot', async () => {
    const { volumes, home } = await unpack();
    await sh(
      `sed -i 's/"boot":"[^"]*"/"boot":"${bootId()}"/' "$1"/var/run/rexray/uses/*/*/*`,
      home,
    );
    expect((await volumes.get('pg'))!.holders).toMatchObject([{ id: 'held', count: 1 }]);
  });

  it('has its record of a remote volume', async () => {
    const { home } = await unpack();
    const { records } = createContext(
      configOf({ REXRAY_HOME: home, REXRAY_STORAGEDRIVERS: 'ec2' }),
    );
    expect(records.read('remote')).toMatchObject({
      driver: 'ec2',
      bytes: 2 ** 30,
      labels: { fsType: 'xfs' },
    });
  });
});
