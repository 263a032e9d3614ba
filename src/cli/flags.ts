import { Option, type Command } from 'commander';
import { givenLayer, type Given, type Layer } from '../config/layers.js';
import { moduleSettings } from '../config/modules.js';
import { modulesKey } from '../config/scopes.js';
import { flagName, keysOf, type Setting } from '../config/setting.js';
import { boolean } from '../config/values.js';
import { allSettings } from '../service/settings.js';

interface Flag {
  name: string;
  key: string;
  setting: Setting;
}

/** The flags that plain help shows. */
const common: Record<string, string> = {
  config: '-c, --config <file>',
  logLevel: '-l, --logLevel <level>',
  host: '-h, --host <address>',
  service: '-s, --service <driver>',
  module: '--module <name>',
  target: '--target <service>',
};

const given = new Map<string, Given>();
let hasSecret = false;

/** The settings given as flags, once the command line is parsed. */
export function givenFlags(): Layer {
  return givenLayer(given);
}

/** Whether the arguments may hold a secret, which every user could read. */
export function flagsHoldSecret(): boolean {
  return hasSecret;
}

/** The flag that help and docs show for a setting. */
export function flagOf({ flag, key }: Setting): string {
  return flag ?? flagName(key);
}

/**
 * Lets a command and all below it take a flag for every setting, in any letter case. There are
 * hundreds, so only those that `args` use or ask help for are declared.
 */
export function addSettingFlags(command: Command, args: readonly string[]): void {
  const own = new Set(command.options.flatMap(({ short, long }) => [short, long?.toLowerCase()]));
  for (const { option, key, setting } of optionsFor(args)) {
    if (own.has(option.long?.toLowerCase())) continue;
    if (own.has(option.short)) option.short = undefined;
    if (command.options.some(({ long }) => long === option.long)) continue;
    command.addOption(option).on(`option:${option.name()}`, (text?: string | null) => {
      given.set(key.toLowerCase(), { text: text ?? 'true', source: `--${option.name()}` });
      hasSecret ||= Boolean(setting.secret) || text?.includes(':') === true;
    });
  }
  if (!own.has('-v') && !own.has('--verbose')) {
    command.addOption(new Option('-v, --verbose').hideHelp());
  }
  command.enablePositionalOptions();
  command.hook('preSubcommand', (_, subcommand) => addSettingFlags(subcommand, args));
}

function optionsFor(args: readonly string[]): (Flag & { option: Option })[] {
  const isVerbose = args.some((arg) => /^(--verbose|-\??v\??)$/.test(arg));
  const shown = isVerbose ? allSettings.filter(({ retired }) => !retired).map(flagOf) : [];
  const used = args.flatMap((arg) => /^--([^=]+)/.exec(arg)?.[1] ?? []);

  return [...new Set([...Object.keys(common), ...shown, ...used])].flatMap((name) => {
    const flag = findFlag(name);
    if (!flag) return [];
    const { type, help, default: usual } = flag.setting;
    // A switch takes a value only after "=", so that the next word stays an argument.
    const isBare = isSwitch(flag) && !args.some((arg) => arg.startsWith(`--${name}=`));
    const value = isBare ? '' : type.path ? ' <path>' : ' <value>';
    const option = new Option(
      common[name] ?? `--${name}${value}`,
      usual ? `${help}. Default: ${usual}` : help,
    );
    option.helpGroup(name in common ? 'Global options:' : 'Settings:');
    return { ...flag, option: option.hideHelp(!(name in common) && !shown.includes(name)) };
  });
}

function isSwitch({ key, setting }: Flag): boolean {
  return setting.type === boolean || key.endsWith('.debug');
}

let flags: Map<string, Flag> | undefined;

function findFlag(name: string): Flag | undefined {
  flags ??= new Map(allSettings.flatMap(flagsOf).map((flag) => [flag.name.toLowerCase(), flag]));
  const wanted = name.toLowerCase();
  return flags.get(wanted === 'service' ? 'rexrayservice' : wanted) ?? findModuleFlag(wanted);
}

function flagsOf(setting: Setting): Flag[] {
  const short = setting.flag ? [{ name: setting.flag, key: setting.key, setting }] : [];
  return [...keysOf(setting).map((key) => ({ name: flagName(key), key, setting })), ...short];
}

/** By the same rule, `--rexrayModulesVb2DockerSize` is `docker.size` of the module vb2. */
function findModuleFlag(name: string): Flag | undefined {
  const rest = /^rexraymodules(.+)/.exec(name)?.[1];
  if (!rest) return undefined;
  const own = Object.values<Setting>(moduleSettings('')).map((setting) => ({
    ...setting,
    key: setting.key.slice(`${modulesKey}..`.length),
  }));
  const [flag] = [...own, ...allSettings]
    .flatMap((setting) => flagsOf({ ...setting, flag: undefined }))
    .filter((tail) => rest.endsWith(tail.name.toLowerCase()) && rest.length > tail.name.length)
    .sort((a, b) => b.name.length - a.name.length);
  return flag && { ...flag, key: `${modulesKey}.${rest.slice(0, -flag.name.length)}.${flag.key}` };
}
