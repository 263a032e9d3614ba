import { Option, type Command } from 'commander';
import { isManagedPlugin } from '../config/host.js';
import { flagsHoldSecret, givenFlags } from './flags.js';
import type * as Lifecycle from './lifecycle.js';

interface StartOptions {
  foreground?: boolean;
  nopid?: boolean;
  force?: boolean;
}

const lifecycle = (): Promise<typeof Lifecycle> => import('./lifecycle.js');
const forceHelp = "Start even if every module's settings are wrong";

/** These stand both at the top and under `service`. */
export function addServiceCommands(parent: Command): void {
  parent
    .command('start')
    .description('Start the service')
    .option('-f, --foreground', 'Stay in the foreground')
    .option('--nopid', 'Stay in the foreground, and write no PID file')
    .option('--force', forceHelp)
    .action(start);
  parent
    .command('stop')
    .description('Stop the service. Volumes stay mounted')
    .action(async () => (await lifecycle()).stop());
  parent
    .command('restart')
    .aliases(['reload', 'force-reload'])
    .description('Stop the service and start it again')
    .option('--force', forceHelp)
    .action(async ({ force = false }: StartOptions) => (await lifecycle()).restart(force));
  parent
    .command('status')
    .description('Say whether the service runs')
    .action(async () => (await lifecycle()).status());
  parent
    .command('initsys')
    .description("Name this host's init system")
    .action(async () => (await lifecycle()).showInitSystem(parent.parent === null));
}

export function addInstallCommands(program: Command): void {
  program
    .command('install')
    .description('Make the service start at boot, before Docker')
    .action(async () => (await lifecycle()).install());
  program
    .command('uninstall')
    .description('Stop the service and undo install. Deletes no settings and no volumes')
    .addOption(new Option('--package').hideHelp())
    .action(async () => (await lifecycle()).uninstall());
}

async function start({ foreground, nopid, force = false }: StartOptions): Promise<void> {
  if (!foreground && !nopid && !isSupervised()) return (await lifecycle()).startInBackground(force);

  // This overwrites the arguments that ps shows.
  if (flagsHoldSecret()) process.title = 'rexray start';
  const { runService } = await import('../service/service.js');
  const modules = await runService({ flags: givenFlags(), pidFile: !nopid });
  if (!process.stdout.isTTY) return;
  for (const { name, address, started } of modules) {
    if (started) process.stdout.write(`${name} listens on ${address}\n`);
  }
}

/** 0.11's unit file and images run a bare `start`, and expect it to stay. */
function isSupervised(): boolean {
  const isUnit = process.ppid === 1 && Boolean(process.env['INVOCATION_ID']);
  return isUnit || process.pid === 1 || isManagedPlugin(process.env);
}
