import { defineConfig } from 'vitest/config';
import { isolatedPool } from './test/support/isolated-pool.js';
import { LongestFirst } from './test/support/longest-first.js';

const minutes = 60_000;
const apart = ['test/engine/**', 'test/lab/**', 'test/package/**'];
/** These root and engine tests would take `make test` beyond twelve minutes. */
const long = [
  'test/faults/{failing-disk,kill-each-step,model-states,ordinary-life}.root.test.ts',
  'test/volumes/backups-{damage,service}.root.test.ts',
  'test/engine/{drivers,pool,snapshots}.test.ts',
];
const globalSetup = 'test/support/build-program.ts';

const isolated = {
  globalSetup: [globalSetup, 'test/support/idle-loops.ts'],
  pool: isolatedPool,
  setupFiles: ['test/support/require-isolation.ts'],
};

const project = (name, limit, test) => ({
  test: {
    name,
    testTimeout: limit,
    hookTimeout: limit,
    // Patient, for a machine under load.
    expect: { poll: { timeout: 1 * minutes } },
    ...test,
    setupFiles: ['test/support/quiet-log.ts', ...(test.setupFiles ?? [])],
  },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    sequence: { sequencer: LongestFirst },
    silent: 'passed-only',
    // A report with no gate. It does not see the built program, which tests run as a process.
    coverage: {
      include: ['src/**/*.ts'],
      reporter: ['text-summary', 'html'],
      reportsDirectory: '.cache/coverage',
      reportOnFailure: true,
    },
    projects: [
      project('quick', 1 * minutes, {
        include: ['test/**/*.test.ts'],
        exclude: ['**/*.root.test.ts', ...apart],
        globalSetup,
      }),
      project('root', 3 * minutes, {
        include: ['test/**/*.root.test.ts'],
        exclude: [...apart, ...long],
        ...isolated,
      }),
      project('engine', 5 * minutes, {
        include: ['test/engine/**/*.test.ts'],
        exclude: long,
        ...isolated,
      }),
      project('long', 5 * minutes, { include: long, ...isolated }),
      project('package', 5 * minutes, { include: ['test/package/**/*.test.ts'] }),
      project('lab', 10 * minutes, { include: ['test/lab/**/*.test.ts'], ...isolated }),
    ],
  },
});
