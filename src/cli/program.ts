import { Command } from 'commander';
import { runService } from '../service/service.js';
import { globalConfig } from './context.js';

/**
 * The tree of commands. Global flags are accepted at every level, and a command's own flag
 * shadows a global one of the same name. Help is `-?` or `--help`: `-h` is the host.
 */
export async function createProgram(args: readonly string[]): Promise<Command> {
  const program = new Command('rexray').helpOption('-?, --help').enablePositionalOptions();
  const service = program.command('service');
  program
    .command('start')
    .option('-f, --foreground')
    .action(() => runService(globalConfig()));

  // The service neither waits for the other commands' code nor keeps it in memory.
  if (args[0] !== 'start') (await import('./commands.js')).addCommands(program, service);
  return program;
}
