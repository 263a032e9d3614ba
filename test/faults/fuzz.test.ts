import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { execa } from 'execa';
import { expect, it, onTestFinished } from 'vitest';
import { seed, soak } from './random.js';

const limit = soak ? 1800_000 : 55_000;

it(
  'takes any input to its parsers calmly, within 96 MB of heap and a time limit',
  { timeout: limit + 5000 },
  async () => {
    const directory = mkdtempSync(join(tmpdir(), 'rexray-fuzz-'));
    onTestFinished(() => rmSync(directory, { recursive: true }));
    const outfile = join(directory, 'fuzzer.cjs');
    buildSync({ entryPoints: ['test/faults/fuzzer.ts'], outfile, bundle: true, platform: 'node' });
    const runs = soak ? 300_000 : 1500;
    const { stdout } = await execa(
      process.execPath,
      ['--max-old-space-size=96', outfile, `${seed}`, `${runs}`],
      { timeout: limit },
    );
    expect(stdout.split('\n')).toEqual([
      'values',
      'options',
      'settings',
      'requests',
      'mountinfo',
      'names',
      'templates',
    ]);
  },
);
