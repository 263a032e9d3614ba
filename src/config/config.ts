import { homedir } from 'node:os';
import { join } from 'node:path';
import { Fault, keepSecret } from '../errors.js';
import { dataDirectories, onHost, type Directories } from './host.js';
import { lookupVariable, type Environment, type Given, type Layer } from './layers.js';
import { scopesOf, type Scopes } from './scopes.js';
import { nameOf, spellingsOf, type Setting, type SettingWithDefault } from './setting.js';
import { readTextFile } from './text-file.js';

export { defaultModule } from './scopes.js';

export interface Found extends Given {
  /** Whether it was given for this module alone. */
  scoped: boolean;
  /** Whether the text names a file that holds the value. */
  inFile: boolean;
  /** The key or alias under which the text stands, unless it had to be converted. */
  spelling?: string;
}

/** The settings as one module sees them. A value is parsed, and so refused, when it is used. */
export class Config {
  private scopes?: Scopes;
  /** Layers never change, and each request asks for several settings. */
  private readonly found = new WeakMap<Setting, Found | undefined>();

  constructor(
    /** Strongest first. */
    readonly layers: readonly Layer[],
    readonly environment: Environment,
    readonly module?: string,
  ) {}

  forModule(module: string): Config {
    return new Config(this.layers, this.environment, module.toLowerCase());
  }

  get<T>(setting: SettingWithDefault<T>): T;
  get<T>(setting: Setting<T>): T | undefined;
  get<T>(setting: Setting<T>): T | undefined {
    const found = this.find(setting);
    const given = found?.inFile ? this.readSecret(setting, found.text) : found?.text;
    if (setting.secret && given) keepSecret(given);

    // REX-Ray's sample files leave settings as "", which means the default unless it is a value.
    const blank = given === '' && (setting.type.path || !setting.type.parse(''));
    const text = given === undefined || blank ? setting.default : given;
    if (text === undefined) return undefined;

    const value = setting.type.parse(this.locate(setting, text));
    if (value !== undefined) return value;
    const shown = setting.secret ? 'its value' : JSON.stringify(text);
    const origin = `${setting.key}, from ${found?.source}`;
    throw new Fault('invalid', `${origin}: expected ${setting.type.expects}, not ${shown}`);
  }

  require<T>(setting: Setting<T>): T {
    const value = this.get(setting);
    if (value === undefined) throw new Fault('invalid', `${nameOf(setting)} is not set`);
    return value;
  }

  /** What the operator wrote for a setting: the module's scope first, then the global one. */
  find(setting: Setting): Found | undefined {
    if (!this.found.has(setting)) this.found.set(setting, this.search(setting));
    return this.found.get(setting);
  }

  /** A data directory, or a path under it, as this process reaches it. */
  directory(name: keyof Directories, ...under: string[]): string {
    return this.onHost(join(dataDirectories(this.environment)[name], ...under));
  }

  onHost(path: string): string {
    return onHost(path, this.environment);
  }

  private search(setting: Setting): Found | undefined {
    const { scopes, prefixes } = (this.scopes ??= scopesOf(this.layers, this.module));
    for (const scope of scopes) {
      const places = prefixes.map((prefix) => scope + prefix);
      for (const layer of this.layers) {
        const found = findInLayer(layer, places, setting);
        if (found) return { ...found, scoped: scope !== '' };
      }
    }
    const customary = setting.variables?.map((name) => lookupVariable(this.environment, name));
    const given = customary?.find(Boolean);
    return given && { ...given, scoped: false, inFile: false };
  }

  private locate({ key, type }: Setting, text: string): string {
    if (!type.path) return text;
    const path = this.expand(key, text);
    return type.path === 'host' ? this.onHost(path) : path;
  }

  private expand(key: string, path: string): string {
    return path.replace(/\$\{(\w+)\}|\$(\w+)/g, (written, braced?: string, bare?: string) => {
      const name = braced ?? bare ?? '';
      const value = this.environment[name] || (name === 'HOME' ? homedir() : undefined);
      // A bare "$" can be part of a name, as in a Windows share.
      if (value !== undefined || bare) return value ?? written;
      throw new Fault('invalid', `${key} uses ${written}, which is not set`);
    });
  }

  private readSecret({ key }: Setting, file: string): string {
    const name = `${file}, which ${key}File names,`;
    const content = readTextFile(this.onHost(this.expand(key, file)), name);
    if (content === undefined) throw new Fault('invalid', `${name} does not exist`);
    if (content.trim() === '') throw new Fault('invalid', `${name} is empty`);
    return content.replace(/\n+$/, '');
  }
}

function findInLayer(
  layer: Layer,
  places: string[],
  setting: Setting,
): Omit<Found, 'scoped'> | undefined {
  const spellings = spellingsOf(setting);
  for (const place of places) {
    for (const { key, convert } of spellings) {
      const file = setting.secret ? layer.lookup(`${place}${key}File`) : undefined;
      if (file?.text) return { ...file, inFile: true };
      const given = layer.lookup(place + key);
      const text = given && convert ? convert(given.text) : given?.text;
      if (given && text !== undefined) {
        return { ...given, text, inFile: false, spelling: convert ? undefined : key };
      }
    }
  }
  return undefined;
}
