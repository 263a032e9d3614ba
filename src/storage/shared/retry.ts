import { setTimeout as sleep } from 'node:timers/promises';
import { isFault, messageOf } from '../../errors.js';
import { log } from '../../log.js';

export interface RetryPolicy {
  retries?: number;
  /** No new try starts after this time. */
  timeoutMs?: number;
  /** Default: an `unavailable` fault. */
  when?: (error: unknown) => boolean;
}

/** Repeats `attempt` after growing, random pauses, so that hosts do not retry in step. */
export async function retry<T>(attempt: () => Promise<T>, policy: RetryPolicy = {}): Promise<T> {
  const {
    retries = 5,
    timeoutMs = 20_000,
    when = (error) => isFault(error, 'unavailable'),
  } = policy;
  const end = performance.now() + timeoutMs;
  for (let tries = 0; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      const pause = Math.min(100 * 2 ** tries, 5000) * (0.5 + Math.random());
      if (tries >= retries || !when(error) || performance.now() + pause > end) throw error;
      log.debug(`trying again in ${Math.round(pause)} ms: ${messageOf(error)}`);
      await sleep(pause);
    }
  }
}
