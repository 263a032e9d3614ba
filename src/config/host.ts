import { lstatSync, readlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Fault } from '../errors.js';
import type { Environment } from './layers.js';

/** Set by the managed plugin's `config.json` to where the host's `/` is bound. */
export const hostRootVariable = 'REXRAY_PLUGIN_HOSTROOT';

export interface Directories {
  etc: string;
  lib: string;
  log: string;
  run: string;
}

export function isManagedPlugin(environment: Environment): boolean {
  return Boolean(environment[hostRootVariable]);
}

/** The four data directories, as the host names them. */
export function dataDirectories(environment: Environment): Directories {
  const under = (path: string): string =>
    resolve(environment['REXRAY_HOME'] || '/', path, 'rexray');
  return { etc: under('etc'), lib: under('var/lib'), log: under('var/log'), run: under('var/run') };
}

/** Where this process finds a path of the host. */
export function onHost(path: string, environment: Environment): string {
  const root = environment[hostRootVariable];
  return root ? join(root, followLinks(root, resolve('/', path), 0)) : resolve(path);
}

/** Left to the kernel, an absolute link would lead into the plugin's own, short-lived rootfs. */
function followLinks(root: string, path: string, depth: number): string {
  if (depth > 40) throw new Fault('invalid', `${path} is a loop of symbolic links`);
  if (path === '/') return path;
  const parent = followLinks(root, dirname(path), depth);
  const real = join(parent, path.slice(dirname(path).length));
  if (!lstatSync(join(root, real), { throwIfNoEntry: false })?.isSymbolicLink()) return real;
  return followLinks(root, resolve(parent, readlinkSync(join(root, real))), depth + 1);
}
