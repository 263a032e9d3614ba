import { closeSync, openSync } from 'node:fs';
import { connect } from 'node:net';
import { basename, dirname, join } from 'node:path';
import type { Config } from '../../config/config.js';
import { hasCode } from '../../errors.js';
import { listDirectory } from '../../os/files.js';

/** Root alone may enter it. Inside the managed plugin it is the host's directory too. */
export function controlDirectory(config: Config): string {
  return config.directory('run', 'control');
}

export function controlSocketOf(config: Config, serviceId: string): string {
  return join(controlDirectory(config), `${serviceId}.sock`);
}

/** The sockets of this host's services, and those that a killed one left behind. */
export function findControlSockets(config: Config): string[] {
  const directory = controlDirectory(config);
  const names = listDirectory(directory).filter((name) => name.endsWith('.sock'));
  return names.sort().map((name) => join(directory, name));
}

/** A socket's path has at most 107 bytes. This one leads to the same file, until it is released. */
export function shortPathTo(socket: string): { path: string; release(): void } {
  const directory = openSync(dirname(socket), 'r');
  return {
    path: `/proc/self/fd/${directory}/${basename(socket)}`,
    release: () => closeSync(directory),
  };
}

/** False only when the kernel says that nobody listens: a busy service is still a service. */
export async function isListening(socket: string): Promise<boolean> {
  const short = shortPathTo(socket);
  try {
    return await new Promise((resolve) => {
      const probe = connect(short.path, () => resolve(Boolean(probe.destroy())));
      probe.on('error', (error) => resolve(!hasCode(error, 'ECONNREFUSED', 'ENOENT')));
    });
  } finally {
    short.release();
  }
}
