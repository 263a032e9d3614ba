import { onTestFinished } from 'vitest';
import type { SimulatedBackend } from '../conformance/simulated.js';
import { startHost, type Settings } from './host.js';

/** A simulated backend for the running test alone. It and its hosts stop when the test ends. */
export async function ownBackend<B extends SimulatedBackend>(start: () => Promise<B>) {
  const backend = await start();
  onTestFinished(() => backend.stop());

  /** An empty variable unsets the backend's own. */
  async function host(which: 0 | 1 = 0, settings: Settings = {}) {
    const started = await startHost({ ...backend.settings[which], ...settings });
    onTestFinished(async () => void (await started.stop()));
    return started;
  }
  return { ...backend, host };
}
