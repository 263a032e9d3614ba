import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import type { SimulatedBackend } from '../conformance/simulated.js';
import type { Settings } from './host.js';
import { ownBackend } from './own-backend.js';
import { sh } from './scratch.js';

/** A backend of the test's own, with both its hosts. `hostWith` starts the first once more. */
export async function rigFor<B extends SimulatedBackend>(starting: Promise<B>) {
  const { host, ...backend } = await ownBackend(() => starting);
  const hostWith = (settings: Settings) => host(0, settings);
  return { ...backend, a: await host(0), b: await host(1), hostWith };
}

/** Holds back whatever waits for `passed`, until `open` is called. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  let waiting = 0;
  const passed = () => {
    waiting++;
    return opened;
  };
  const reachedBy = (count: number) =>
    expect.poll(() => waiting, { interval: 10 }).toBeGreaterThanOrEqual(count);
  return { passed, open, reachedBy };
}

/** Makes a disk image what REX-Ray left behind: ext4, with the container's files under `data`. */
export async function formatAsOldVolume(image: string, text: string) {
  mkdirSync(join(`${image}.root`, 'data'), { recursive: true });
  writeFileSync(join(`${image}.root`, 'data/file'), text);
  await sh('mkfs.ext4 -q -d "$1.root" "$1" 16M', image);
}

export const specOf = (name: string, bytes = 2 ** 30) => ({ name, bytes, labels: {} });
