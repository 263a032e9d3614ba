import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { FAILSAFE_SCHEMA, load } from 'js-yaml';
import { Config } from './config.js';
import { dataDirectories, onHost } from './host.js';
import { environmentLayer, mapLayer, type Environment } from './layers.js';

export function loadConfig(environment: Environment): Config {
  const file = onHost(join(dataDirectories(environment).etc, 'config.yml'), environment);
  const values = new Map<string, string>();
  if (existsSync(file)) {
    flatten(load(readFileSync(file, 'utf8'), { schema: FAILSAFE_SCHEMA }), '', values);
  }
  return new Config([environmentLayer(environment), mapLayer(file, values)], environment);
}

function flatten(node: unknown, key: string, values: Map<string, string>): void {
  if (typeof node === 'string') values.set(key, node);
  else if (Array.isArray(node)) values.set(key, node.join(' '));
  else {
    for (const [name, child] of Object.entries(node ?? {})) {
      flatten(child, `${key && `${key}.`}${name.toLowerCase()}`, values);
    }
  }
}
