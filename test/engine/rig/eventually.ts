import { vi } from 'vitest';

/** Repeats `check` until it stops throwing. Patient, for a machine under load. */
export function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, { timeout: 90_000, interval: 200 });
}
