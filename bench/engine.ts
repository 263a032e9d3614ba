import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { startEngine, type Engine } from '../test/engine/rig/engine.js';
import { PluginClient } from '../test/support/plugin-client.js';
import { megabytesIn, memoryRow } from './memory.js';
import { compare, time, type Row } from './measure.js';

/** The managed plugin, on a private engine. */
export async function measureEngine(): Promise<Row[]> {
  const engine = await startEngine();
  try {
    await engine.install();
    await engine.create('ours', { size: '1' });
    await engine.create('theirs', {}, 'local');
    const runOn = (volume: string) => () => time(() => engine.inContainer(volume, 'true'));
    const work = "`docker run` with a volume, against Docker's `local` driver";
    const sides = { ours: runOn('ours'), baseline: runOn('theirs') };
    return [
      await compare({ work, rounds: 30, ...sides, atMost: 1.15 }),
      await measurePluginMemory(engine),
    ];
  } finally {
    await engine.stop();
  }
}

async function measurePluginMemory(engine: Engine): Promise<Row> {
  // The socket's own path is too long to connect to.
  const link = join(engine.host.directory, 'plugin');
  symlinkSync(engine.host.path(`/run/docker/plugins/${await engine.pluginId()}`), link);
  const client = new PluginClient(join(link, 'rexray.sock'));
  for (let at = 1; at < 1000; at++) await client.create(`v${at}`);
  for (const { Name } of await client.list()) await client.get(Name);
  const status = 'cat /proc/$(tr -d " " </proc/$1/task/$1/children)/status';
  return memoryRow(
    'the managed plugin, on Node 24',
    megabytesIn(await engine.host.sh(status, await engine.pluginPid())),
  );
}
