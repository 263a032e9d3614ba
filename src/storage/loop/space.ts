import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatSize, GiB, MiB } from '../../config/values.js';
import { Fault } from '../../errors.js';
import { withFlock } from '../../os/files/flock.js';
import type { GuardedFiles, Space } from '../../os/files/guarded-files.js';
import { RecordStore } from '../../os/files/record-store.js';
import type { Job, Jobs } from './jobs.js';

export interface Need {
  /** A directory on the filesystem that supplies the space. */
  directory: string;
  bytes: number;
  /** How much of it the work has taken so far. */
  taken(): Promise<number>;
}

/** The space that a job has yet to take. */
interface Claim {
  job: string;
  filesystem: number;
  bytes: number;
}

const checkEveryMs = 50;

/**
 * Shares out free space among the jobs of every module and process on this host. Filling a store,
 * even briefly, would fail the writes of every sparse volume on it.
 */
export class SpaceLedger {
  private readonly claims: RecordStore<Claim>;

  constructor(
    private readonly files: GuardedFiles,
    private readonly jobs: Jobs,
  ) {
    this.claims = new RecordStore(
      join(jobs.directory, 'claims'),
      ({ job, bytes }) => typeof job === 'string' && typeof bytes === 'number',
    );
  }

  /** What is free, less what jobs have claimed and a margin for the volumes' own writes. */
  async roomAt(directory: string): Promise<number> {
    return (await this.survey(directory)).roomBytes;
  }

  /** Refuses work that does not fit, and stops it by its signal if the store runs short. */
  async claim(job: Job, need: Need, work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const claim = await withFlock(join(this.jobs.directory, 'claims.lock'), () =>
      this.admit(job, need),
    );
    const stop = new AbortController();
    const signal = AbortSignal.any([job.signal, stop.signal]);
    const watching = this.watch(job, need, claim, signal).catch((error) => stop.abort(error));
    try {
      await work(signal);
      job.signal.throwIfAborted();
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      stop.abort();
      await watching;
      this.claims.remove(job.id);
    }
  }

  private async admit(job: Job, { directory, bytes }: Need): Promise<Claim> {
    const { filesystem, space, claimedBytes, roomBytes } = await this.survey(directory);
    if (bytes > roomBytes) {
      const claimed = claimedBytes > 0 ? `, other copies need ${formatSize(claimedBytes)}` : '';
      throw new Fault(
        'failed',
        `no space in ${directory}: ${formatSize(bytes)} is needed and ${formatSize(space.freeBytes)} ` +
          `is free${claimed}, and ${formatSize(marginOf(space))} is kept for the volumes' writes`,
      );
    }
    const claim = { job: job.id, filesystem, bytes };
    this.claims.write(job.id, claim);
    return claim;
  }

  private async watch(job: Job, need: Need, claim: Claim, signal: AbortSignal): Promise<void> {
    for (let recorded = claim.bytes; ;) {
      await sleep(checkEveryMs, undefined, { signal });
      // In this order, what is written between the two looks never counts twice.
      const space = await this.files.spaceAt(need.directory);
      const bytes = Math.min(Math.max(need.bytes - (await need.taken()), 0), need.bytes);
      if (space.freeBytes - bytes < marginOf(space) / 2) {
        throw new Fault(
          'failed',
          `no space in ${need.directory}: it ran short meanwhile, so the work was stopped before ` +
            'it could fill the store',
        );
      }
      if (bytes === recorded) continue;
      this.claims.write(job.id, { ...claim, bytes: (recorded = bytes) });
      job.onProgress(1 - bytes / need.bytes);
    }
  }

  /** What `roomAt` gives, with the figures that it comes from. */
  async survey(
    directory: string,
  ): Promise<{ filesystem: number; space: Space; claimedBytes: number; roomBytes: number }> {
    const { dev: filesystem } = await this.files.call('read', () => stat(directory));
    let claimedBytes = 0;
    for (const claim of this.claims.readAll()) {
      if (!(await this.jobs.isAlive(claim.job))) this.claims.remove(claim.job);
      else if (claim.filesystem === filesystem) claimedBytes += claim.bytes;
    }
    const space = await this.files.spaceAt(directory);
    const roomBytes = Math.max(space.freeBytes - claimedBytes - marginOf(space), 0);
    return { filesystem, space, claimedBytes, roomBytes };
  }
}

/** A twentieth of the disk, within bounds. */
function marginOf({ totalBytes }: Space): number {
  return Math.min(Math.max(Math.round(totalBytes / 20 / MiB), 2) * MiB, GiB);
}
