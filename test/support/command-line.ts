import { execa } from 'execa';
import { expect } from 'vitest';
import type { Settings } from './host.js';
import { program } from './service.js';

/** The built program with these variables alone. A line is split at its spaces. */
export function commandLine(env: Settings) {
  const run = (line: string, ...more: string[]) =>
    execa(process.execPath, [program, ...line.split(' '), ...more], {
      env,
      extendEnv: false,
      reject: false,
    });

  /** Gives the output of a command that must succeed. */
  async function ok(line: string, ...more: string[]) {
    const { exitCode, stdout, stderr } = await run(line, ...more);
    expect(exitCode, `rexray ${line}: ${stderr}`).toBe(0);
    return stdout;
  }

  /** Gives the message of a command that must fail. */
  async function fails(line: string, ...more: string[]) {
    const { exitCode, stdout, stderr } = await run(line, ...more);
    expect(exitCode, `rexray ${line}: ${stdout}`).toBe(1);
    return stderr;
  }

  return {
    run,
    ok,
    fails,
    json: async (line: string) => JSON.parse(await ok(`${line} -f json`)),
    table: async (line: string) => parseTable(await ok(line)),
  };
}

export type CommandLine = ReturnType<typeof commandLine>;

/** Each row, by the headings. */
export function parseTable(text: string): Record<string, string>[] {
  const [headings, ...rows] = text.split('\n').map((line) => line.split(/ {2,}/));
  return rows.map((cells) => Object.fromEntries(headings.map((name, at) => [name, cells[at]])));
}
