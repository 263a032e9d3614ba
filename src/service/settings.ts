import { setting, type Setting } from '../config/setting.js';
import { oneOf } from '../config/values.js';
import { logLevels } from '../log.js';
import { dockerSettings } from '../modules/docker/settings.js';
import { osSettings } from '../os/settings.js';
import { driverTypes } from '../storage/registry.js';
import { storageDrivers } from '../storage/select.js';
import { httpSettings } from '../storage/shared/settings.js';
import { volumeSettings } from '../volumes/settings.js';

export const serviceSettings = {
  logLevel: setting({
    key: 'rexray.logLevel',
    type: oneOf(...logLevels),
    default: 'warn',
    help: 'How much to log: panic, fatal, error, warn, info or debug',
    flag: 'logLevel',
  }),
};

/** Every setting of the program. */
export const allSettings: readonly Setting[] = [
  serviceSettings,
  { storageDrivers },
  volumeSettings,
  dockerSettings,
  osSettings,
  httpSettings,
  ...driverTypes.map(({ settings }) => settings),
].flatMap((group) => Object.values<Setting>(group));
