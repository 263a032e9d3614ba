import { defaultModule, type Config } from '../config/config.js';
import { loadConfig } from '../config/load.js';
import { programSettings } from '../config/settings.js';

let loaded: Config | undefined;

/** The settings of this run, read at the first call, from an action. Throws for a broken file. */
export function globalConfig(): Config {
  return (loaded ??= loadConfig(process.env));
}

/** The same, as the module that commands act on sees them: `--module`, or else the default one. */
export function moduleConfig(): Config {
  const config = globalConfig();
  return config.forModule(config.get(programSettings.module) ?? defaultModule);
}
