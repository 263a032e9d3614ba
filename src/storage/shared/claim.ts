import type { Attachment, Volume } from '../driver.js';
import { refuseIfHeldElsewhere } from './faults.js';
import { retry } from './retry.js';

export interface Claim {
  /** Read anew each time. */
  holders(): Promise<Attachment[]>;
  take(): Promise<void>;
  giveBack(): Promise<void>;
}

/**
 * Attaches a volume on a backend that would let two hosts have it. A host that finds another beside
 * it steps back before it has touched the disk. Both may, so each tries again after a random pause.
 */
export async function claimAlone(volume: Volume, claim: Claim): Promise<void> {
  let steppedBack = false;
  const attempt = async (): Promise<void> => {
    steppedBack = false;
    const before = await claim.holders();
    refuseIfHeldElsewhere({ ...volume, attachments: before });
    if (before.length > 0) return;
    await claim.take().catch(async (error: unknown) => {
      // A rival that came in between is the likelier cause, and the more useful one to name.
      refuseIfHeldElsewhere({ ...volume, attachments: await claim.holders().catch(() => []) });
      throw error;
    });
    const after = await claim.holders();
    if (after.every(({ here }) => here)) return;
    await claim.giveBack();
    steppedBack = true;
    refuseIfHeldElsewhere({ ...volume, attachments: after });
  };
  await retry(attempt, { when: () => steppedBack, timeoutMs: 120_000 });
}
