import type { Command } from 'commander';
import { dataDirectories } from '../config/host.js';
import { unmetWishes } from '../config/retired.js';
import { variableName } from '../config/setting.js';
import { log } from '../log.js';
import { listModuleSettings, listSettings, type Listed } from '../service/listing.js';
import { globalConfig } from './context.js';

export function addEnvCommand(program: Command): void {
  program
    .command('env')
    .description('Print every setting as a variable, with secrets masked')
    .option('--sources', 'Say where each value comes from')
    .action(({ sources = false }: { sources?: boolean }) => {
      const config = globalConfig();
      const directories = Object.entries<string>({ ...dataDirectories(config.environment) }).map(
        ([name, text]) => ({ key: `rexray.home.${name}`, text }),
      );
      const listed: Listed[] = [
        ...directories,
        ...listSettings(config),
        ...listModuleSettings(config),
      ];
      const lines = listed.map((entry) => lineOf(entry, sources));
      process.stdout.write([...new Set(lines)].sort().join(''));

      const problems = listed.flatMap(({ problem }) => problem ?? []);
      for (const problem of new Set([...problems, ...unmetWishes(config)])) log.warn(problem);
    });
}

function lineOf({ key, text = '', source }: Listed, withSource: boolean): string {
  const value = /\p{Cc}/u.test(text) ? JSON.stringify(text) : text;
  return `${variableName(key)}=${value}${withSource && source ? `  # ${source}` : ''}\n`;
}
