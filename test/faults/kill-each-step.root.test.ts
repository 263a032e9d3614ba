import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { execa } from 'execa';
import { afterAll, beforeAll, describe, it } from 'vitest';
import { copyPython } from '../../scripts/copy-python.js';
import { Volumes } from '../../src/volumes/volumes.js';
import { startHost } from '../support/host.js';
import { loopsUnder, makeScratch, mountsUnder, removeScratch, sh } from '../support/scratch.js';
import { longWork } from './kill-long-work.js';
import { operations, type Operation, type Scene } from './kill-operations.js';
import { rareStates } from './kill-states.js';
import { randomFrom, seed, soak } from './random.js';

const scratch = makeScratch();
const victim = join(scratch, 'victim.mjs');

beforeAll(async () => {
  const js = "import{createRequire as r}from'node:module';const require=r(import.meta.url);";
  await build({
    ...{ entryPoints: ['test/faults/victim.ts'], outdir: scratch, outExtension: { '.js': '.mjs' } },
    ...{ bundle: true, splitting: true, format: 'esm', platform: 'node', banner: { js } },
  });
  copyPython(scratch);
});
afterAll(() => rmSync(scratch, { recursive: true }));

const sampled = { ...longWork, ...rareStates };
const otherModule = { REXRAY_MODULES_OTHER_TYPE: 'docker' };

describe.for(soak ? ['ext4', 'xfs', 'btrfs'] : ['ext4'])('SIGKILL, on %s,', (fsType) => {
  const timeout = soak ? 1800_000 : 600_000;

  // Concurrent, so that the waits for dead processes' locks overlap.
  it.concurrent.for(Object.keys(operations))(
    `at ${soak ? 'every step' : 'up to 20 steps'} of %s loses nothing and leaks nothing`,
    { timeout },
    (title, { expect }) => killDuring(operations[title], fsType, stepsUpTo(20), expect),
  );

  it.concurrent.for(Object.keys(sampled))(
    `at ${soak ? 'every step' : 'some steps'} of %s leaves the old state or the new, and leaks nothing`,
    { timeout },
    (title, { expect }) => killDuring(sampled[title], fsType, stepsUpTo(5), expect),
  );
});

/** One step from each of so many equal parts of the work. The full form takes every step. */
function stepsUpTo(most: number) {
  return (count: number): number[] => {
    const [random, parts] = [randomFrom(seed), soak ? count : Math.min(most, count)];
    return [...Array(parts).keys()].map(
      (part) => Math.floor((part * count + random(count)) / parts) + 1,
    );
  };
}

async function killDuring(
  [before, call, after]: Operation,
  fsType: string,
  chooseSteps: (count: number) => number[],
  expect: Scene['expect'],
) {
  const { volumes, home } = await startHost(otherModule);
  const other = new Volumes(volumes.config.forModule('other'));
  const options = { fsType, size: fsType === 'ext4' ? '16M' : '300M', uid: '7', mode: '0750' };
  const scenes: Scene[] = [];
  let kills = 0;

  /** Gives the number of steps, if the call came to its end. */
  async function play(fatalStep: number): Promise<number> {
    const scene = {
      volumes,
      other,
      home,
      options,
      expect,
      name: `step-${scenes.length}-${fatalStep}`,
    };
    scenes.push(scene);
    await before(scene);
    const args = [victim, JSON.stringify([fatalStep, ...call(scene)])];
    const { signal, exitCode, stdout, stderr } = await execa(process.execPath, args, {
      env: { REXRAY_HOME: home, ...otherModule },
      reject: false,
    });
    if (signal === 'SIGKILL') kills++;
    else expect(exitCode, stderr).toBe(0);
    return Number(stdout);
  }

  try {
    for (const step of chooseSteps(await play(0))) await play(step);
    expect(kills).toBeGreaterThan(0);
    await Promise.all(scenes.map(after));
    for (const module of [volumes, other]) {
      await Promise.all((await module.names()).map(({ name }) => module.releaseHolds(name)));
      // It runs the housekeeping, and no other part of the sweep.
      await module.warnings();
    }
    expect([...mountsUnder(home), ...loopsUnder(home)]).toEqual([]);
    // Other drafts are small, and housekeeping gives them ten minutes.
    expect(await sh('find "$1/var/lib" -name "*.job-*.draft"', home)).toBe('');
  } finally {
    await Promise.all([volumes.close(), other.close()]);
    removeScratch(home);
  }
}
