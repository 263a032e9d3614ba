import type { Command } from 'commander';
import type { Config } from '../config/config.js';
import { modulesKey } from '../config/scopes.js';
import {
  createModule,
  listModules,
  listModuleTypes,
  startModule,
} from '../modules/admin/api/modules.js';
import type { ModuleInstance } from '../modules/admin/api/schemas.js';
import { connectToService } from './client/connect.js';
import { addCommand, addPrintingCommand, collect, parsePairs, printerOf } from './command.js';
import { globalConfig } from './context.js';
import { laterRecord, type Layout } from './output/print.js';

interface CreateFlags {
  typeName: string;
  address: string;
  name?: string;
  start?: boolean;
  options?: string[];
}

const instances: Layout<ModuleInstance> = {
  columns: {
    Name: ({ name }) => name,
    Type: ({ typeName }) => typeName,
    Address: ({ config }) => config.address,
    Started: ({ started }) => `${started}`,
    Error: ({ error }) => error,
  },
  // A template may ask for the error when there is none.
  record: (instance) => ({ ...instance, error: instance.error }),
};

const sample = laterRecord(instances, {
  ...{ typeName: '', name: '', description: '', started: true },
  config: { name: '', type: '', description: '', address: '', config: {} },
});

export function addModuleCommands(service: Command): void {
  const module = addCommand(service, 'module', "List and add the running service's modules");

  addPrintingCommand(module, 'types', 'List the types of module').action(
    async (_flags, command: Command) => {
      const types = await (await connectToService())(listModuleTypes, {});
      printerOf(command).list(
        { columns: { Name: ({ name }) => name }, record: (type) => type },
        types,
      );
    },
  );

  const instance = addCommand(module, 'instance', 'List, add and start modules');

  addPrintingCommand(instance, 'ls get list', 'List the modules').action(
    async (_flags, command: Command) =>
      printerOf(command).list(instances, await (await connectToService())(listModules, {})),
  );

  addPrintingCommand(instance, 'create new', 'Add a module, until the service ends')
    .requiredOption('-t, --typeName <type>', 'docker or admin')
    .requiredOption('-a, --address <address>', 'unix:///path or tcp://host:port')
    .option('-n, --name <name>', "its name. Default: from the address's last part")
    .option('-s, --start', 'start it too')
    .option('-o, --options <key=value>', 'a setting, such as docker.size=1; repeatable', collect)
    .action(create);

  addPrintingCommand(instance, 'start', 'Start a module')
    .requiredOption('-n, --name <name>', "the module's name")
    .action(async ({ name }: { name: string }, command: Command) => {
      const printer = printerOf(command, sample);
      const started = await (await connectToService())(startModule, { name }, `Starting ${name}`);
      printer.oneOrMore(instances, [started]);
    });
}

async function create({ options, ...module }: CreateFlags, command: Command): Promise<void> {
  const { typeName, address, name, start } = module;
  const printer = printerOf(command, sample);
  const config = JSON.stringify({ ...writtenSettings(globalConfig()), ...parsePairs(options) });
  const call = await connectToService();
  printer.oneOrMore(instances, [
    await call(createModule, { typeName, address, name, start, config }),
  ]);
}

/** As in REX-Ray, the new module gets what the command's own files and flags say. */
function writtenSettings({ layers }: Config): Record<string, string | undefined> {
  const keys = new Set(layers.flatMap(({ keys }) => keys));
  const isForModule = (key: string): boolean =>
    !key.startsWith(modulesKey) && !/^rexray\.(cli\.|admin\.token|(config|host|module)$)/.test(key);
  const textOf = (key: string): string | undefined =>
    layers.map((layer) => layer.lookup(key)).find(Boolean)?.text;
  return Object.fromEntries([...keys].filter(isForModule).map((key) => [key, textOf(key)]));
}
