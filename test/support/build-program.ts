import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Builds the program once per test run, apart from dist/, and names it in the environment. */
export default function setup() {
  if (process.env.REXRAY_TEST_PROGRAM) return;
  const directory = mkdtempSync(join(tmpdir(), 'rexray-build-'));
  execFileSync(process.execPath, ['build.js', directory], { stdio: 'inherit' });
  process.env.REXRAY_TEST_PROGRAM = join(directory, 'rexray.js');
  return () => rmSync(directory, { recursive: true });
}
