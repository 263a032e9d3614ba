import type { Given, Layer } from './layers.js';

export const defaultModule = 'default-docker';
/** What 0.11 called the default module. */
export const csiModule = 'default-csi';

export const modulesKey = 'rexray.modules';
export const servicesKey = 'libstorage.server.services';

/** Any key may also be written under these, and wins there. All but the last are 0.11's. */
export const sections = ['libstorage.server.', 'libstorage.client.', 'rexray.agent.', 'rexray.'];

/** The keys that name the storage drivers, or 0.11's services, strongest first. */
export const driverKeys = ['rexray.storageDrivers', 'rexray.service', 'libstorage.service'];

/** Where one module's keys are looked for, strongest first. */
export interface Scopes {
  /** Each beats the next, in whatever layer it is given. The last is the global scope, ''. */
  scopes: string[];
  /** What may stand between a scope and a key, within one layer. The last is ''. */
  prefixes: string[];
}

export function scopesOf(layers: readonly Layer[], module: string | undefined): Scopes {
  const names = module === undefined ? [] : namesOf(layers, module);
  const scopes = [...names.map((name) => `${modulesKey}.${name}.`), ''];
  const drivers = scopes.flatMap((scope) =>
    layers.flatMap((layer) => driverKeys.flatMap((key) => layer.lookup(scope + key) ?? [])),
  );
  const services = drivers[0]?.text.split(/\s+/).filter(Boolean) ?? [];
  return {
    scopes,
    prefixes: [...services.map((name) => `${servicesKey}.${name}.`), ...sections, ''],
  };
}

/** The names under which a module's section may stand. */
export function namesOf(layers: readonly Layer[], module: string): string[] {
  // A file that declares default-docker beside default-csi means two modules.
  const isOne = module === defaultModule && !firstIn(layers, `${modulesKey}.${module}.type`);
  const isUsed = layers.some(({ keys }) =>
    keys.some((key) => key.startsWith(`${modulesKey}.${csiModule}.`)),
  );
  return isOne && isUsed ? [module, csiModule] : [module];
}

/** The names of the sections directly under a key. */
export function childrenOf(layers: readonly Layer[], parent: string): string[] {
  const below = layers.flatMap(({ keys }) => keys.filter((key) => key.startsWith(`${parent}.`)));
  const paths = below.map((key) => key.slice(parent.length + 1).split('.'));
  return [...new Set(paths.flatMap(([name = '', ...rest]) => (rest.length > 0 ? name : [])))];
}

function firstIn(layers: readonly Layer[], key: string): Given | undefined {
  return layers.map((layer) => layer.lookup(key)).find(Boolean);
}
