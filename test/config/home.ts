import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { onTestFinished } from 'vitest';
import { defaultModule } from '../../src/config/config.js';
import { loadConfig } from '../../src/config/load.js';
import type { Settings } from '../support/host.js';
import { makeScratch } from '../support/scratch.js';
import { environmentIn, program } from '../support/service.js';

export const globalFile = 'etc/rexray/config.yml';
export const userFile = '.rexray/config.yml';

/** A directory that is both HOME and REXRAY_HOME for one test, with these files in it. */
export function makeHome(files: Record<string, string | Buffer> = {}) {
  const path = makeScratch();
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));

  function write(name: string, content: string | Buffer) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
    return join(path, name);
  }
  for (const [name, content] of Object.entries(files)) write(name, content);

  const warnings: string[] = [];
  return {
    path,
    write,
    warnings,
    load: (variables: Settings = {}) =>
      loadConfig(
        { HOME: path, REXRAY_HOME: path, ...variables },
        { warn: (text) => warnings.push(text) },
      ),
    /** Runs the built program to its end. */
    rexray: (args: string[], variables: Settings = {}) =>
      execa(process.execPath, [program, ...args], {
        env: environmentIn(path, variables),
        extendEnv: false,
        reject: false,
      }),
  };
}

/** What a module sees of a global file and some variables. */
export function configFrom(yaml: string | Buffer, variables?: Settings, module = defaultModule) {
  return makeHome({ [globalFile]: yaml })
    .load(variables)
    .forModule(module);
}
