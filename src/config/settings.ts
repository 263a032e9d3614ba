import { logLevels } from '../log.js';
import { setting } from './setting.js';
import { boolean, oneOf, text } from './values.js';

const debugIfTrue = (value: string): string | undefined =>
  boolean.parse(value) ? 'debug' : undefined;

/** The settings of the program as a whole. */
export const programSettings = {
  logLevel: setting({
    key: 'rexray.logLevel',
    type: oneOf(...logLevels),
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
    help: 'One more configuration file, over the standard ones: its path, or its YAML',
    flag: 'config',
  }),
  module: setting({
    key: 'rexray.module',
    type: text,
    help: 'The one Docker module to serve or to act on. Default: serve all, act on default-docker',
    flag: 'module',
  }),
  host: setting({
    key: 'rexray.host',
    type: text,
    help: "The admin address at which commands reach a service. Default: this host's service",
    flag: 'host',
  }),
};
