import { setImmediate as nextTurn } from 'node:timers/promises';
import pLimit from 'p-limit';
import { Fault } from '../errors.js';
import { log } from '../log.js';
import { once, within } from '../wait.js';

export interface RunOptions {
  timeoutMs?: number;
  /** Exit codes, beside 0, that the caller judges itself. */
  accept?: readonly number[];
  /** The way to hand over a secret: arguments are visible to every user. */
  input?: string;
  env?: Record<string, string>;
}

export interface Output {
  exitCode: number;
  stdout: string;
  stderr: string;
}

export class CommandFault extends Fault {
  constructor(
    command: string,
    readonly output: Output,
  ) {
    const said = (output.stderr || output.stdout).trim().replace(/\s+/g, ' ').slice(0, 600);
    super('failed', `${command} failed with status ${output.exitCode}: ${said}`);
  }
}

/** For work that takes as long as the volume is large: mkfs, repair, growth and copies. */
export const slow = { timeoutMs: 6 * 3600_000 } as const;

/** It takes a tenth of the time to start, so the service loads it once it listens. */
export const loadExeca = once(async () => (await import('execa')).execa);

/** Messages are matched in English, and sbin is missing from some users' PATH. */
export function toolEnvironment(): Record<string, string> {
  return { LC_ALL: 'C', PATH: `${process.env['PATH'] ?? '/usr/bin:/bin'}:/usr/sbin:/sbin` };
}

/** Runs a program without a shell. It returns by its deadline even if the program cannot die. */
export async function run(
  program: string,
  args: readonly string[],
  { timeoutMs = 60_000, accept = [], input, env }: RunOptions = {},
): Promise<Output> {
  const command = [program, ...args].join(' ');
  const execa = await loadExeca();
  const leave = await takeTurn();
  log.debug(`running ${command}`);
  const child = execa(program, args, {
    ...(input === undefined ? { stdin: 'ignore' } : { input }),
    env: { ...toolEnvironment(), ...env },
    reject: false,
    // A repair or a resize that is cut short does harm, so it may outlive the service.
    cleanup: false,
  });
  try {
    const { exitCode, stdout, stderr, code, signal } = await within(command, timeoutMs, child);
    if (code === 'ENOENT') throw new Fault('unsupported', `${program} is not installed`);
    if (exitCode === undefined) throw new Fault('failed', `${command} ended by ${signal ?? code}`);
    const output = { exitCode, stdout, stderr };
    if (exitCode !== 0 && !accept.includes(exitCode)) throw new CommandFault(command, output);
    return output;
  } finally {
    child.kill('SIGKILL');
    leave();
  }
}

const turns = pLimit(4);

/**
 * Starting a process blocks the event loop, so a burst of them would starve reads. A turn ends
 * after a second at the latest, so that hung commands never hold up other volumes.
 */
function takeTurn(): Promise<() => void> {
  return new Promise((begin) => {
    void turns(async () => {
      if (turns.activeCount > 1) await nextTurn();
      await new Promise<void>((end) => {
        const timer = setTimeout(end, 1000);
        begin(() => {
          clearTimeout(timer);
          end();
        });
      });
    });
  });
}
