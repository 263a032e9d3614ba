import { InvalidArgumentError, Option, type Command } from 'commander';
import { cliSettings, format, type Format } from '../config/cli-settings.js';
import { boolean } from '../config/values.js';
import { Fault } from '../errors.js';
import { globalConfig } from './context.js';
import { Printer } from './output/print.js';

/** `names` is the command's name, then its aliases. */
export function addCommand(parent: Command, names: string, description: string): Command {
  const [name = '', ...aliases] = names.split(' ');
  const command = parent.command(name).aliases(aliases).description(description);
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (args) => parseOptions(respell(args, command));
  return command;
}

/** The same, for a command that prints. */
export function addPrintingCommand(parent: Command, names: string, description: string): Command {
  return addCommand(parent, names, description)
    .option('-f, --format <format>', 'table, json, jsonp or yml', parseFormat)
    .option('-q, --quiet', "leave out the table's headings")
    .addOption(new Option('--template <template>').hideHelp().argParser(parseFormat))
    .addOption(ignored('--templateTabs'));
}

/** A group that, as in REX-Ray 0.3, lists its things when it is given no command. */
export function addGroup(
  parent: Command,
  names: string,
  description: string,
  list: (printer: Printer) => Promise<void> | void,
): Command {
  const group = addPrintingCommand(parent, names, description).usage('[options] [command]');
  return group.argument('[command...]').action(([unknown]: string[]) => {
    if (unknown === undefined) return list(printerOf(group));
    const known = group.commands.map((command) => command.name()).join(', ');
    const problem = `"${unknown}" is no command of "${group.name()}"`;
    throw new Fault('invalid', `${problem}. The commands are ${known}`);
  });
}

export function printerOf(command: Command): Printer {
  type Flags = { format?: Format; quiet?: boolean };
  const { format, quiet } = { ...command.parent?.opts<Flags>(), ...command.opts<Flags>() };
  return new Printer(format ?? globalConfig().get(cliSettings.format), !quiet);
}

/** A flag of REX-Ray's that old scripts pass, and that has nothing left to change. */
export function ignored(flags: string): Option {
  return new Option(flags).hideHelp();
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function parsePairs(pairs: readonly string[] = []): Record<string, string> {
  const parsed = new Map<string, string>();
  for (const pair of pairs) {
    const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (!key) throw new Fault('invalid', `expected key=value, not ${JSON.stringify(pair)}`);
    if ((parsed.get(key) ?? value) !== value) {
      throw new Fault('invalid', `${key} is given twice, with different values`);
    }
    parsed.set(key, value);
  }
  return Object.fromEntries(parsed);
}

function parseFormat(written: string): Format {
  const parsed = format.parse(written);
  if (parsed) return parsed;
  const instead = written.includes('{{') ? ' For a Go template, use -f json and jq.' : '';
  throw new InvalidArgumentError(`Expected ${format.expects}.${instead}`);
}

/** 0.3 wrote `--overwritefs` and 0.11 `--overwriteFS`; both took `--force=true` and `=false`. */
function respell(args: string[], { options, commands }: Command): string[] {
  const respelled: string[] = [];
  const rest = [...args];
  for (let arg = rest.shift(); arg !== undefined; arg = rest.shift()) {
    const isSubcommand = commands.length > 0 && !arg.startsWith('-');
    if (arg === '--' || isSubcommand) return [...respelled, arg, ...rest];
    const [flag = '', value] = arg.split(/=(.*)/s, 2);
    const option = options.find(
      ({ long, short }) => short === flag || long?.toLowerCase() === flag.toLowerCase(),
    );
    const isOn = value === undefined || boolean.parse(value);
    if (!option?.long) respelled.push(arg);
    else if (option.required)
      respelled.push(option.long, ...(value === undefined ? rest.splice(0, 1) : [value]));
    else if (isOn !== false) respelled.push(isOn ? option.long : arg);
  }
  return respelled;
}
