import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { startHost } from '../support/host.js';
import { loopsUnder, mountsUnder, removeScratch } from '../support/scratch.js';
import { seed, soak } from './random.js';

const MiB = 2 ** 20;

interface ModelVolume {
  bytes: number;
  holds: string[];
  content?: string;
}

const name = fc.constantFrom('a', 'b', 'c');
const id = fc.constantFrom('x', 'y');
const kind = fc.constantFrom(
  ...'create mount mount mount unmount unmount unmount remove snapshot resize'.split(' '),
);
const step = fc.record({ kind, name, id, mib: fc.constantFrom(16, 32, 48, 64) });
/** The steps of a batch start together. Between batches the service may restart. */
const batches = fc.array(
  fc.record({ steps: fc.array(step, { minLength: 2, maxLength: 8 }), restart: fc.boolean() }),
  {
    minLength: 6,
    maxLength: 10,
  },
);

it(
  'agrees with a model, and the kernel with both, after any parallel operations',
  { timeout: soak ? 3600_000 : undefined },
  async () => {
    await fc.assert(fc.asyncProperty(batches, play), {
      seed,
      numRuns: soak ? 200 : 4,
      endOnFailure: true,
    });
  },
);

async function play(script) {
  let { volumes, home } = await startHost();
  const model = new Map<string, ModelVolume>();
  const snapshots = new Map<string, string | undefined>();

  /** Updates the model in the order in which the volume's queue will run, and says if the step succeeds. */
  function predict({ kind, name, id, mib }): boolean {
    const volume = model.get(name);
    if (kind === 'create' && !volume) model.set(name, { bytes: mib * MiB, holds: [] });
    if (kind === 'mount') volume?.holds.push(id);
    if (kind === 'unmount' && volume?.holds.includes(id))
      volume.holds.splice(volume.holds.indexOf(id), 1);
    if (kind === 'remove') return !volume || (volume.holds.length === 0 && model.delete(name));
    if (kind === 'resize')
      return !!volume && mib * MiB >= volume.bytes && !!(volume.bytes = mib * MiB);
    return kind !== 'mount' || !!volume;
  }

  const perform = ({ kind, name, id, mib }): Promise<unknown> =>
    ({
      create: () => volumes.create(name, { size: `${mib}M` }),
      mount: () => volumes.mount(name, id),
      unmount: () => volumes.unmount(name, id),
      remove: () => volumes.remove(name),
      resize: () => volumes.resize(name, mib * MiB),
    })[kind]();

  /** A snapshot queues only once it has found its volume, so it may meet a Remove. */
  async function snapshot(name: string, steps) {
    const volume = model.get(name);
    const mayVanish = steps.some(
      (other) => other.name === name && ['remove', 'create'].includes(other.kind),
    );
    const label = `s${serial++}`;
    const taken = await volumes.createSnapshot(name, { name: label }).catch((error) => {
      expect(error.kind, error.message).toBe('not-found');
    });
    if (!mayVanish) expect(Boolean(taken)).toBe(Boolean(volume));
    if (taken && !mayVanish) snapshots.set(label, volume!.content);
  }

  const contentAt = (path: string) => {
    const file = join(path, 'file');
    return statSync(file, { throwIfNoEntry: false }) && readFileSync(file, 'utf8');
  };

  let serial = 0;
  try {
    for (const { steps, restart } of script) {
      const outcomes = steps.map(async (one) => {
        if (one.kind === 'snapshot') return snapshot(one.name, steps);
        const succeeds = predict(one);
        const error = await perform(one).then(
          () => undefined,
          (cause) => cause,
        );
        expect(error === undefined, `${JSON.stringify(one)}: ${error}`).toBe(succeeds);
      });
      await Promise.allSettled([...outcomes, volumes.sweep()]);
      await Promise.all(outcomes);
      if (restart) ({ volumes, home } = await startHost({}, home));

      const held = [...model].filter(([, { holds }]) => holds.length > 0);
      const views = (await volumes.list()).map(({ name, bytes, holders }) => [
        name,
        bytes,
        holders.flatMap(({ id, count }) => Array(count).fill(id)).sort(),
      ]);
      expect(views.sort()).toEqual(
        [...model].map(([name, { bytes, holds }]) => [name, bytes, holds.toSorted()]).sort(),
      );
      expect(
        mountsUnder(home)
          .map((path) => path.at(-1))
          .sort(),
      ).toEqual(held.map(([name]) => name).sort());
      expect(loopsUnder(home)).toHaveLength(held.length);
      for (const [name, volume] of held) {
        const path = (await volumes.path(name))!;
        expect(contentAt(path)).toBe(volume.content);
        writeFileSync(join(path, 'file'), (volume.content = `write ${serial++}`));
      }
    }
    for (const [label, content] of snapshots) {
      await volumes.create(`from-${label}`, { snapshotName: label });
      expect(contentAt(await volumes.mount(`from-${label}`, 'x'))).toBe(content);
    }
  } finally {
    await volumes.close();
    removeScratch(home);
  }
}
