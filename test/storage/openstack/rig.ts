import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import type { SimulatedServer } from '../../simulators/kit/server.js';
import type { Cloud } from '../../simulators/openstack/cloud.js';
import type { Volume } from '../../simulators/openstack/state.js';
import { startHost, type Settings } from '../../support/host.js';
import { sh } from '../../support/scratch.js';

/** Gives a cloud a way to start hosts, and stops them all with the test. */
export async function rigOf<C extends Cloud & { settings: Settings[] }>(starting: Promise<C>) {
  const cloud = await starting;
  const hosts: Awaited<ReturnType<typeof startHost>>[] = [];
  onTestFinished(async () => {
    for (const started of hosts) await started.stop();
    await cloud.stop();
  });
  const host = async (
    settings: Settings = {},
    { index = 0, home = undefined as string | undefined } = {},
  ) => {
    const started = await startHost(
      { ...cloud.settings[index], DOCKER_SIZE: '1', ...settings },
      home,
    );
    hosts.push(started);
    return started;
  };
  return { ...cloud, host };
}

export const posts = ({ calls }: SimulatedServer) =>
  calls.filter(({ method }) => method === 'POST');

export const only = (method: string) => ({
  when: (call: { method: string }) => call.method === method,
});

export const eventually = <T>(probe: () => T) => expect.poll(probe, { interval: 10 });

/** A volume as REX-Ray left it: no metadata, and ext4 with `data/file`, which holds its name. */
export async function addOldVolume({ state }: Cloud, name: string): Promise<Volume> {
  const volume = state.addVolume(name);
  const content = join(state.directory, volume.id);
  mkdirSync(join(content, 'data'), { recursive: true });
  writeFileSync(join(content, 'data/file'), name);
  await sh('mkfs.ext4 -q -d "$1" "$2" 16M', content, state.platterOf(volume).file);
  return volume;
}

/** No byte of a decoy was written. */
export async function expectDecoysUntouched({ decoys }: Cloud) {
  for (const { file } of decoys) expect(await sh('stat -c %b "$1"', file)).toBe('0');
}
