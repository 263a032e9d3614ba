import { waitFor } from '../../../src/wait.js';
import { inRig } from './bundle.js';
import type { Guest } from './guest.js';
import type * as WriterModule from './writer.js';

const writerIn = (guest: Guest) => guest.load<typeof WriterModule>(inRig('writer.ts'));

/** Starts a writer in the guest. See writer.ts. */
export async function startJournal(guest: Guest, path: string) {
  const writer = await (await writerIn(guest)).startWriter(path);

  /** Waits for so many more lines, and gives the number that are synced by then. */
  async function advance(lines: number) {
    const goal = (await writer.synced()) + lines;
    const reached = async () => {
      const synced = await writer.synced();
      return synced >= goal && synced;
    };
    return waitFor(`line ${goal} of ${path}`, reached, { timeoutMs: 240_000, maxDelayMs: 200 });
  }
  return { ...writer, advance };
}

export async function countLines(guest: Guest, path: string) {
  return (await writerIn(guest)).countLines(path);
}
