import { closeSync, constants, lstatSync, openSync, renameSync, writeSync } from 'node:fs';
import type { Config } from '../config/config.js';
import { dataDirectories } from '../config/host.js';
import { programSettings } from '../config/settings.js';
import { MiB } from '../config/values.js';
import { messageOf } from '../errors.js';
import { configureLog, log, type LogLevel, type LogSink } from '../log.js';
import { version } from '../version.js';

const fullBytes = 10 * MiB;

let prettify: ((line: string) => string) | undefined;

/** Loads what makes entries readable, which only a terminal needs. */
export async function prepareTerminal(): Promise<void> {
  if (!process.stdout.isTTY && !process.stderr.isTTY) return;
  const { default: pretty } = await import('pino-pretty');
  prettify = pretty.prettyFactory({ singleLine: true, translateTime: 'SYS:HH:MM:ss' });
}

/** Docker logs a plugin's stdout as information and its stderr as errors. */
export function logAsService(config: Config): void {
  // The reader of a pipe may go away.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  startLog(config, (line) => show(isError(line) ? process.stderr : process.stdout, line));
}

/** stdout is kept for the result. A failed operation is left to the command to report. */
export function logAsCommand(config: Config): void {
  startLog(config, (line) => {
    if (!isError(line) || !line.includes('"operation":')) show(process.stderr, line);
  });
}

function startLog(config: Config, toConsole: LogSink): void {
  let level: LogLevel = 'warn';
  let problem: string | undefined;
  try {
    level = config.get(programSettings.logLevel);
  } catch (error) {
    // REX-Ray ignored a wrong level, so old files may hold one.
    if (config.find(programSettings.logLevel)?.source.startsWith('--')) throw error;
    problem = messageOf(error);
  }
  configureLog(level, [toConsole, (line) => append(config, line)]);
  if (problem) log.warn(problem);
  log.debug({ version, directories: dataDirectories(config.environment) }, 'rexray starts');
}

function show(stream: NodeJS.WriteStream, line: string): void {
  stream.write(stream.isTTY && prettify ? prettify(line) : line);
}

function isError(line: string): boolean {
  return /^\{"level":"(error|fatal|panic)"/.test(line);
}

/** Opened for each entry, so that the file can be rotated or repaired at any time. */
function append(config: Config, line: string): void {
  const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK } = constants;
  let file: number | undefined;
  try {
    const path = config.directory('log', 'rexray.log');
    rotateIfFull(path);
    file = openSync(path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK, 0o640);
    writeSync(file, line);
  } catch {
    // The console has the entry, and a full disk must not fail the work that is being logged.
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Done here, since nobody sets up logrotate for a managed plugin. A link is never full. */
function rotateIfFull(path: string): void {
  try {
    if (lstatSync(path).size >= fullBytes) renameSync(path, `${path}.1`);
  } catch {
    // There is no file yet, or it cannot be moved. Either way it takes the entry.
  }
}
