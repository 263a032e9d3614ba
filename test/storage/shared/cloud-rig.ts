import { afterEach, beforeEach, expect } from 'vitest';
import type { SimulatedBackend } from '../../conformance/simulated.js';
import { startHost, type Settings, type TestHost } from '../../support/host.js';

/** A new backend for each test. `host` starts one on the first machine, with these changes. */
export function useBackend<B extends SimulatedBackend>(start: () => Promise<B>) {
  const hosts: TestHost[] = [];
  const rig = {} as B & { host(changes?: Settings): Promise<TestHost> };
  rig.host = async (changes) => {
    const host = await startHost({ ...rig.settings[0], DOCKER_SIZE: '1', ...changes });
    hosts.push(host);
    return host;
  };
  beforeEach(async () => void Object.assign(rig, await start()));
  afterEach(async () => {
    const left = await Promise.all(hosts.splice(0).map((host) => host.stop()));
    await rig.stop();
    expect(left.flat()).toEqual([]);
  });
  return rig;
}

export const namesOn = async ({ volumes }: TestHost) =>
  (await volumes.names()).map(({ name }) => name).sort();

/** Mounts a volume for one shell script, whose $1 is the mount point. */
export async function inVolume(host: TestHost, name: string, script: string): Promise<string> {
  const path = await host.volumes.mount(name, 'x');
  return host.sh(script, path).finally(() => host.volumes.unmount(name, 'x'));
}

/** Makes a filesystem as REX-Ray left it, whose `data/file` says "old". */
export const formatAsRexray = (host: TestHost, image: string) =>
  host.sh(
    'mkdir -p "$1.d/data"; printf old > "$1.d/data/file"; mkfs.ext4 -qF -d "$1.d" "$1"',
    image,
  );
