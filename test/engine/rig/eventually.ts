import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats `check` until it stops throwing. Patient, for a machine under load. */
export async function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  for (const end = performance.now() + 90_000; ; await sleep(100)) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > end) throw error;
    }
  }
}
