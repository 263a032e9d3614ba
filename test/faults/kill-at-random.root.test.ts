import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import type { PluginClient } from '../support/plugin-client.js';
import { loopsUnder, makeScratch, mountsUnder, removeScratch } from '../support/scratch.js';
import { startHost } from '../support/host.js';
import { startService } from '../support/service.js';
import { randomFrom, seed, soak } from './random.js';

const kills = Number(process.env.REXRAY_KILLS ?? (soak ? 1000 : 8));
/** A volume's turn comes round again when the lock that a kill left has gone stale. */
const turns = 12;

it(
  `loses no synced byte to ${kills} SIGKILLs at random moments`,
  { timeout: 180_000 + kills * 10_000 },
  async () => {
    const home = makeScratch();
    onTestFinished(() => void removeScratch(home));
    const random = randomFrom(seed);
    /** What each volume is known to hold. A second format would show as its loss. */
    const synced = new Map<string, string>();
    let serial = 0;

    async function mountAndCheck(client: PluginClient, name: string) {
      await client.create(name, { size: '16M' });
      const file = join(await client.mount(name), 'file');
      if (synced.has(name)) expect(readFileSync(file, 'utf8')).toBe(synced.get(name));
      return file;
    }

    async function work(client: PluginClient, name: string) {
      for (;;) {
        const file = await mountAndCheck(client, name);
        writeFileSync(file, `write ${++serial}`, { flush: true });
        synced.set(name, `write ${serial}`);
        await client.unmount(name);
        const choice = random(4);
        if (choice === 0) {
          await client.create(`${name}-copy`, { volumeName: name });
          expect(statSync(join(await client.mount(`${name}-copy`), 'file')).size).toBeGreaterThan(
            0,
          );
          await client.unmount(`${name}-copy`);
          await client.remove(`${name}-copy`);
        } else if (choice === 1) {
          synced.delete(name);
          await client.remove(name);
        }
      }
    }

    // A killed Mount can leave a hold that its caller never heard of, as with Docker.
    const settings = { REXRAY_VOLUME_UNMOUNT_IGNOREUSEDCOUNT: 'true' };
    for (let kill = 0; kill < kills; kill++) {
      const { client, stop } = await startService(settings, home);
      const ends = ['a', 'b'].map((lane) =>
        work(client, `${lane}${kill % turns}`).catch((error) => error),
      );
      await sleep(random(600));
      await stop('SIGKILL');
      for (const error of await Promise.all(ends))
        expect(error.code, error.stack).toMatch(/^(ECONN|EPIPE)/);
    }

    const { client, stop } = await startService(
      { ...settings, REXRAY_VOLUME_SWEEPINTERVAL: '200ms' },
      home,
    );
    try {
      await Promise.all([...synced.keys()].map((name) => mountAndCheck(client, name)));
      const { volumes } = await startHost({}, home);
      const held = (await volumes.list()).filter(({ holders }) => holders.length > 0);
      await Promise.all(held.map(({ name }) => client.unmount(name)));
      // What no hold speaks for is the sweep's to release.
      await expect.poll(() => [...mountsUnder(home), ...loopsUnder(home)]).toEqual([]);
    } finally {
      await stop();
    }
  },
);
