import { closest, distance } from 'fastest-levenshtein';
import type { Config } from '../config/config.js';
import { hostRootVariable } from '../config/host.js';
import { moduleNames, moduleSettings } from '../config/modules.js';
import { retiredSections } from '../config/retired.js';
import { csiModule, modulesKey, sections, servicesKey } from '../config/scopes.js';
import { keysOf, nameOf, variableName } from '../config/setting.js';
import { allSettings } from './settings.js';

const plainVariables = [
  hostRootVariable,
  ...['', '_ETC', '_LIB', '_LOG', '_RUN'].map((directory) => `REXRAY_HOME${directory}`),
];

/** A warning for each key and variable that looks meant for us, and is not read as it seems. */
export function findUnknown(config: Config): string[] {
  const keys = config.layers.flatMap((layer) =>
    layer.keys.flatMap((key) => {
      const hint = judge(key, keyNaming());
      const given = layer.lookup(key);
      if (hint === undefined) return [];
      // YAML reads "path:/x" as one word, which so becomes the value of its section.
      const [, inner] = /^([\w.-]+):\S/.exec(given?.text ?? '') ?? [];
      return inner && judge(`${key}.${inner}`, keyNaming()) === undefined
        ? `${given?.source}: ${key}.${inner} is not read, because its ":" needs a space after it`
        : `${given?.source}: ${key} ${hint}`;
    }),
  );
  return [...keys, ...unknownVariables(config), ...unexpanded(config), ...misplaced(config)];
}

function misplaced(config: Config): string[] {
  const globals = allSettings.filter((setting) => setting.global);
  return moduleNames(config).flatMap((name) => {
    const scoped = config.forModule(name);
    return globals.flatMap((setting) => {
      const found = scoped.find(setting);
      return found?.scoped
        ? `${found.source}: ${nameOf(setting)} is not read under a module. Set it at the top level`
        : [];
    });
  });
}

/** 0.11 put a variable's value in place of `$NAME` in every setting. */
function unexpanded(config: Config): string[] {
  // Looking up every setting is slow, and seldom needed.
  const inLayers = config.layers.flatMap((layer) =>
    layer.keys.map((key) => layer.lookup(key)?.text),
  );
  const texts = [...inLayers, ...Object.values(config.environment)];
  if (!texts.some((text) => text?.includes('$'))) return [];

  const found = moduleNames(config).flatMap((name) => {
    const scoped = config.forModule(name);
    return allSettings.flatMap((setting) =>
      setting.type.path ? [] : (scoped.find(setting) ?? []),
    );
  });
  const warnings = found
    .filter(
      ({ text, inFile }) => !inFile && config.environment[/\$([A-Z]\w+)/.exec(text)?.[1] ?? ''],
    )
    .map(({ source }) => `${source}: a variable stays as written here. Only paths expand them`);
  return [...new Set(warnings)];
}

/** How settings are written in one kind of source. */
interface Naming {
  /** Gives a key as this source writes it. */
  spell(key: string): string;
  /** By that spelling, as the docs write them. */
  settings: Map<string, string>;
  moduleKeys: Map<string, string>;
  /** Patterns for the name of a module and of a 0.11 service. */
  module: string;
  service: string;
}

let namingOfKeys: Naming | undefined;

function keyNaming(): Naming {
  const spell = (key: string): string => key.toLowerCase();
  return (namingOfKeys ??= { ...tablesOf(spell, String), module: '[^.]+', service: '[^.]+' });
}

function unknownVariables(config: Config): string[] {
  const modules = [...moduleNames(config), csiModule].sort((a, b) => b.length - a.length);
  const naming = {
    ...tablesOf(variableName, variableName),
    module: modules.map((name) => variableName(name).replace(/[^A-Z\d]/g, '.')).join('|'),
    service: '[^_]+',
  };
  const customary = allSettings.flatMap(({ variables = [] }) => variables);
  const firstWord = (name: string): string => name.split('_')[0] ?? '';
  const ours = new Set([...naming.settings.keys()].map(firstWord));

  return Object.keys(config.environment).flatMap((name) => {
    if (!ours.has(firstWord(name)) || [...plainVariables, ...customary].includes(name)) return [];
    const hint = judge(name, naming);
    if (hint === undefined) return [];
    // Other programs' variables begin with DOCKER_ or AWS_ too.
    const isSlip = distance(name, closest(name, [...naming.settings.keys()])) <= 1;
    return isSlip || /^(REXRAY|LIBSTORAGE)_/.test(name) ? `the variable ${name} ${hint}` : [];
  });
}

function tablesOf(
  spell: Naming['spell'],
  show: Naming['spell'],
): Omit<Naming, 'module' | 'service'> {
  const tableOf = (keys: string[]): Map<string, string> =>
    new Map(keys.map((key) => [spell(key), show(key)]));
  const own = Object.values(moduleSettings('')).map(({ key }) => key.replace(/^.*\.\./, ''));
  return { spell, settings: tableOf(allSettings.flatMap(keysOf)), moduleKeys: tableOf(own) };
}

/** What to say of a name, or undefined if it is known. */
function judge(name: string, naming: Naming): string | undefined {
  const literal = (key: string): string => naming.spell(key).replaceAll('.', '\\.');
  const dot = literal('.');
  const strip = (text: string, ...patterns: string[]): string =>
    text.replace(new RegExp(`^(?:${patterns.join('|')})`), '');

  const inModule = strip(name, `${literal(`${modulesKey}.`)}(?:${naming.module})${dot}`);
  const inService = strip(inModule, `${literal(`${servicesKey}.`)}${naming.service}${dot}`);
  const readings = [inModule, inService, strip(inModule, ...sections.map(literal))];
  const known = new Map([...naming.settings, ...(inModule === name ? [] : naming.moduleKeys)]);

  const retired = new RegExp(`^(?:${retiredSections.map(literal).join('|')})(?:$|${dot})`);
  // libStorage's server and client each had logging and TLS of their own.
  const all = [...readings, naming.spell('libstorage.') + (readings[2] ?? '')];
  if (inService !== inModule && inService === naming.spell('driver')) return undefined;
  if (readings.some((reading) => known.has(reading))) return undefined;
  if (all.some((reading) => retired.test(reading))) return undefined;

  const [meant] = readings
    .flatMap((reading) => guess(reading, [...known.keys()], naming.spell('.')))
    .sort((a, b) => a.edits - b.edits);
  return `is not a setting${meant ? `. Did you mean ${known.get(meant.name)}?` : ''}`;
}

/** A name that is spelled nearly so, or that has this one at its end: a level was left out. */
function guess(given: string, names: string[], dot: string): { name: string; edits: number }[] {
  const name = closest(given, names);
  const edits = distance(given, name);
  const longer = names.filter((other) => other.endsWith(dot + given));
  return [
    ...(edits <= Math.min(4, given.length / 3) ? [{ name, edits }] : []),
    ...(longer.length === 1 ? longer.map((other) => ({ name: other, edits: 0 })) : []),
  ];
}
