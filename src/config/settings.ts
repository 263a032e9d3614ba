import { logLevels, type LogLevel } from '../log.js';
import { setting } from './setting.js';
import { boolean, list, oneOf, text, type ValueType } from './values.js';

const level = oneOf(...logLevels);

/** 0.11 knew two more words. */
const logLevel: ValueType<LogLevel> = {
  expects: level.expects,
  parse: (value) => level.parse(value.replace(/^warning$/i, 'warn').replace(/^trace$/i, 'debug')),
};

/** The settings of the program as a whole. */
export const programSettings = {
  logLevel: setting({
    key: 'rexray.logLevel',
    type: logLevel,
    global: true,
    default: 'warn',
    help: 'How much to log: panic, fatal, error, warn, info or debug',
    aliases: [
      { key: 'rexray.debug', convert: debugIfTrue, wins: true },
      { key: 'libstorage.debug', convert: debugIfTrue, wins: true },
      'libstorage.logging.level',
    ],
    flag: 'logLevel',
  }),
  config: setting({
    key: 'rexray.config',
    type: text,
    global: true,
    help: 'One more configuration file, over the standard ones: its path, or its YAML',
    flag: 'config',
  }),
  module: setting({
    key: 'rexray.module',
    type: text,
    global: true,
    help: 'The one Docker module to serve or to act on. Default: serve all, act on default-docker or else the only enabled one',
    flag: 'module',
  }),
  host: setting({
    key: 'rexray.host',
    type: text,
    help: "The admin address at which commands reach a service. Default: this host's service",
    flag: 'host',
  }),
  osDrivers: setting({
    key: 'rexray.osDrivers',
    type: onlyDriver('linux'),
    default: 'linux',
    help: 'The OS drivers. There is one',
    flag: 'osDrivers',
  }),
  volumeDrivers: setting({
    key: 'rexray.volumeDrivers',
    type: onlyDriver('docker'),
    default: 'docker',
    help: 'The volume drivers. There is one',
    flag: 'volumeDrivers',
  }),
};

function debugIfTrue(value: string): string | undefined {
  return boolean.parse(value) ? 'debug' : undefined;
}

/** A list of drivers, of a kind that has only one. It is active even if the list is empty. */
function onlyDriver(name: string): ValueType<string[]> {
  return {
    expects: name,
    parse: (value) =>
      list.parse(value)?.every((given) => given.toLowerCase() === name) ? [name] : undefined,
  };
}
