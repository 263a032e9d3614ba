import type { ValueType } from './values.js';

/** Another spelling of a setting, usually one of REX-Ray's. */
export interface Alias {
  key: string;
  /** Rewrites the alias's value as the setting's; undefined leaves the setting alone. */
  convert?: (value: string) => string | undefined;
  /** Whether it beats the setting's own key when one source has both. */
  wins?: boolean;
}

/** The one declaration of a setting. Its variable, flag, docs and masking derive from it. */
export interface Setting<T = unknown> {
  key: string;
  type: ValueType<T>;
  /** As an operator would write it. */
  default?: string;
  help: string;
  /** Masked in output, and readable from the file named by `<key>File`. */
  secret?: boolean;
  aliases?: readonly (string | Alias)[];
  /** Variables that other software has made customary, such as `HTTPS_PROXY`. */
  variables?: readonly string[];
  /** A short flag name, beside the one that the key gives. */
  flag?: string;
  /** It has one value for the whole program, and is not read under a module. */
  global?: boolean;
  /** REX-Ray had it, and here it decides nothing. Left out of help and docs. */
  retired?: boolean;
}

export type SettingWithDefault<T> = Setting<T> & { default: string };

export function setting<T>(declaration: SettingWithDefault<T>): SettingWithDefault<T>;
export function setting<T>(declaration: Setting<T>): Setting<T>;
export function setting<T>(declaration: Setting<T>): Setting<T> {
  return declaration;
}

/** The setting's key and aliases, strongest first. */
export function spellingsOf({ key, aliases = [] }: Setting): Alias[] {
  const others = aliases.map((alias) => (typeof alias === 'string' ? { key: alias } : alias));
  return [...others.filter(({ wins }) => wins), { key }, ...others.filter(({ wins }) => !wins)];
}

export function variableName(key: string): string {
  return key.replaceAll('.', '_').toUpperCase();
}

/** Without its dashes: `aws.accessKey` gives `awsAccessKey`. */
export function flagName(key: string): string {
  return key.replace(/\.(.)/g, (_, first: string) => first.toUpperCase());
}

/** Every key that sets it: its spellings and, for a secret, those of its file. */
export function keysOf(setting: Setting): string[] {
  return spellingsOf(setting).flatMap(({ key }) => (setting.secret ? [key, `${key}File`] : key));
}

/** Names a setting in a message, for those who use a file and those who use variables. */
export function nameOf({ key }: Setting): string {
  return `${key} (${variableName(key)})`;
}
