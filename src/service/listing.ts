import type { Config } from '../config/config.js';
import { isInline } from '../config/load.js';
import { moduleNames, moduleSettingsIn } from '../config/modules.js';
import { modulesKey } from '../config/scopes.js';
import type { Setting } from '../config/setting.js';
import { programSettings } from '../config/settings.js';
import { mask, maskSecrets, messageOf } from '../errors.js';
import { allSettings } from './settings.js';

/** A setting as it may be shown. */
export interface Listed {
  key: string;
  /** As it was written, but for secrets. Undefined if it has no value. */
  text?: string;
  /** A flag, a variable, a file and line, or `default`. */
  source?: string;
  /** Why the value would be refused. */
  problem?: string;
}

/** Every setting as this Config sees it. One that is given by an alias is listed under that too. */
export function listSettings(config: Config): Listed[] {
  return allSettings.flatMap((setting) => (setting.retired ? [] : describe(config, setting)));
}

/** Each module's own keys, and what is set for that module alone. */
export function listModuleSettings(config: Config): Listed[] {
  return moduleNames(config).flatMap((name) => {
    const own = Object.values<Setting>(moduleSettingsIn(config, name))
      // These mean nothing to most modules.
      .filter((setting) => !/\.(tls\.\w+|insecure)$/.test(setting.key) || config.find(setting))
      .flatMap((setting) => describe(config, setting));
    const scoped = config.forModule(name);
    const overrides = allSettings
      .filter((setting) => scoped.find(setting)?.scoped)
      .flatMap((setting) => describe(scoped, setting))
      .map((listed) => ({ ...listed, key: `${modulesKey}.${name}.${listed.key}` }));
    return [...own, ...overrides].filter(({ text }) => text !== undefined);
  });
}

function describe(config: Config, setting: Setting): Listed[] {
  const { key } = setting;
  const found = config.find(setting);
  if (!found) return [{ key, text: setting.default, source: setting.default && 'default' }];

  let problem: string | undefined;
  try {
    config.get(setting);
  } catch (error) {
    problem = messageOf(error);
  }
  const mayHoldSecret =
    setting.secret || (setting === programSettings.config && isInline(found.text));
  const text = mayHoldSecret && found.text ? mask : maskSecrets(withoutPassword(found.text));
  const source = found.inFile ? `${found.text}, named by ${found.source}` : found.source;
  const keys = [...new Set([key, found.spelling ?? key])];
  return keys.map((name) => ({ key: name, text, source, problem }));
}

function withoutPassword(url: string): string {
  return url.replace(/^(\w+:\/\/[^/:@]*:).*@/, `$1${mask}@`);
}
