import { symlinkSync } from 'node:fs';
import { Agent } from 'node:http';
import { join, relative } from 'node:path';
import { propagatedMount } from '../src/volumes/index.js';
import { startEngine, type Engine } from '../test/engine/rig/engine.js';
import type { Settings } from '../test/support/host.js';
import noteLoops from '../test/support/idle-loops.js';
import { PluginClient } from '../test/support/plugin-client.js';
import { makeScratch, removeScratch } from '../test/support/scratch.js';

/** Another plugin, which the benchmark drives in place of ours. */
export interface Foreign {
  socket: string;
  options: Record<string, string>;
}

/** The plugin under measurement, on kept-alive connections as Docker has them. */
export interface Subject {
  /** A directory on the same disk as our store. */
  scratch: string;
  call(method: string, body?: object): Promise<{ Mountpoint: string }>;
  /** Leaves the answer unparsed: that is the engine's work. */
  ask(method: string, body?: object): Promise<void>;
  create(name: string, options?: Record<string, string>): Promise<unknown>;
  /** Where the benchmark finds a mount point that the plugin has named. */
  locate(mountPoint: string): string;
}

export interface Plugin extends Subject {
  engine: Engine;
}

export function withSubject<T>(
  foreign: Foreign | undefined,
  work: (subject: Subject) => Promise<T>,
): Promise<T> {
  return foreign ? withSocket(foreign.socket, foreign, work) : withPlugin(work);
}

/** Our managed plugin, on an engine of its own. */
export async function withPlugin<T>(
  work: (plugin: Plugin) => Promise<T>,
  settings: Settings = {},
): Promise<T> {
  const engine = await startEngine();
  const { host } = engine;
  const removeAddedLoops = noteLoops();
  try {
    await engine.install(settings);
    const id = await engine.pluginId();
    // The socket's own path is too long to connect to.
    const link = join(host.directory, 'plugin');
    symlinkSync(host.path(`/run/docker/plugins/${id}`), link);
    const mounts = host.path(`/var/lib/docker/plugins/${id}/propagated-mount`);
    const locate = (path: string): string => join(mounts, relative(propagatedMount, path));
    return await withSocket(join(link, 'rexray.sock'), undefined, (subject) =>
      work({ ...subject, locate, engine }),
    );
  } finally {
    await engine.stop();
    await removeAddedLoops();
  }
}

/** Unique to this run, so that no volume of a foreign plugin's own is touched. */
export const nameOf = (tag: string | number): string => `bench${process.pid}-${tag}`;

/** Does `work` for each number from `from` up to `to`, eight at a time. */
export async function forRange(
  from: number,
  to: number,
  work: (at: number) => Promise<unknown>,
): Promise<void> {
  let next = from;
  const lane = async (): Promise<void> => {
    while (next < to) await work(next++);
  };
  await Promise.all(Array.from({ length: 8 }, lane));
}

async function withSocket<T>(
  socket: string,
  foreign: Foreign | undefined,
  work: (subject: Subject) => Promise<T>,
): Promise<T> {
  const scratch = makeScratch();
  const client = new PluginClient(socket);
  const agent = new Agent({ keepAlive: true });
  const made = new Set<string>();
  const call: Subject['call'] = (method, body) => client.call(method, body, { agent });
  try {
    return await work({
      scratch,
      call,
      async ask(method, body = {}) {
        const { status } = await client.sendRaw(`/VolumeDriver.${method}`, body, { agent });
        if (status !== 200) throw new Error(`${method} answered ${status}`);
      },
      create(Name, options) {
        made.add(Name);
        return call('Create', { Name, Opts: foreign?.options ?? { size: '1', ...options } });
      },
      locate: (path) => path,
    });
  } finally {
    // Ours go with their engine. Some were removed already, which a plugin may refuse.
    if (foreign) for (const Name of made) await call('Remove', { Name }).catch(() => undefined);
    agent.destroy();
    removeScratch(scratch);
  }
}
