import { existsSync, readdirSync } from 'node:fs';
import type { StartBackend } from '../test/conformance/simulated.js';
import { makeScratch, removeScratch } from '../test/support/scratch.js';
import { startService } from '../test/support/service.js';
import { Tools } from '../test/support/tools.js';
import { driverTypes } from '../src/storage/registry.js';
import type { Row } from './measure.js';

/** What Docker sends for `docker run --rm -v`, without its Capabilities calls. */
const dockerRun = ['Get', 'Get', 'Mount', 'Get', 'Unmount'];

/** Counts on each simulator. An export cannot be mounted on every kernel, so isilon is left out. */
export async function measureRequests(): Promise<Row[]> {
  const isBlock = (name: string): boolean =>
    driverTypes.some((type) => type.name === name && !type.fileShare);
  const simulated = readdirSync('test/storage').filter(
    (name) => isBlock(name) && existsSync(`test/storage/${name}/backend.ts`),
  );
  const rows: Row[] = [];
  let again = 0;
  for (const name of simulated) {
    const { startBackend } = (await import(`../test/storage/${name}/backend.js`)) as {
      startBackend: StartBackend;
    };
    const { few, many, secondMount } = await countOn(startBackend);
    again += secondMount;
    const result = `**${few}** with one volume, **${many}** with 1,000`;
    rows.push({
      work: `Backend requests per \`docker run\`: ${name}`,
      result,
      target: 'not growing',
      met: many <= few,
    });
  }
  const work =
    'Processes and backend requests for a Mount of a mounted volume, summed over those drivers';
  return [...rows, { work, result: `**${again}**`, target: 'none', met: again === 0 }];
}

async function countOn(
  startBackend: StartBackend,
): Promise<{ few: number; many: number; secondMount: number }> {
  const backend = await startBackend();
  const home = makeScratch();
  const tools = new Tools(home);
  const { client, stop } = await startService(
    { ...backend.settings[0], PATH: tools.path, REXRAY_REQUESTTIMEOUT: '5m' },
    home,
  );
  const requests = (): number => backend.servers.reduce((sum, { calls }) => sum + calls.length, 0);
  const count = async (methods: string[]): Promise<number> => {
    const before = requests();
    for (const method of methods) await client.call(method, { Name: 'pg', ID: 'a' });
    return requests() - before;
  };
  try {
    await count(['Create', 'Mount']);
    tools.forget();
    const secondMount = (await count(['Mount'])) + tools.calls().length;
    await count(['Unmount', 'Unmount']);
    const few = await count(dockerRun);
    backend.seed(999);
    // A driver may read each volume once, to fill a cache.
    await count(['Get']);
    return { few, many: await count(dockerRun), secondMount };
  } finally {
    await stop();
    removeScratch(home);
    await backend.stop();
  }
}
