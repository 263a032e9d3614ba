import { Agent } from 'node:http';
import { PluginClient } from '../test/support/plugin-client.js';
import { makeScratch, removeScratch, sh } from '../test/support/scratch.js';
import { startService } from '../test/support/service.js';

/** Another plugin, which the benchmark drives in place of ours. */
export interface Foreign {
  socket: string;
  options: Record<string, string>;
}

/** The plugin under measurement, on kept-alive connections as Docker has them. */
export interface Subject {
  /** A directory on the same disk as our store. */
  scratch: string;
  /** Known for our own service only. */
  pid?: number;
  call(method: string, body?: object): Promise<{ Mountpoint: string }>;
  /** Leaves the answer unparsed: that is the engine's work. */
  ask(method: string, body?: object): Promise<void>;
  create(name: string, options?: Record<string, string>): Promise<unknown>;
}

export async function withSubject<T>(
  foreign: Foreign | undefined,
  work: (subject: Subject) => Promise<T>,
): Promise<T> {
  const scratch = makeScratch();
  // As /run is on a real host.
  await sh('mkdir -p "$1"; mount -t tmpfs run "$1"', `${scratch}/var/run`);
  const service = foreign ? undefined : await startService({}, scratch);
  const client = service?.client ?? new PluginClient(foreign?.socket ?? '');
  const agent = new Agent({ keepAlive: true });
  const made = new Set<string>();
  const call: Subject['call'] = (method, body) => client.call(method, body, { agent });
  try {
    return await work({
      scratch,
      pid: service?.pid,
      call,
      async ask(method, body = {}) {
        const { status } = await client.sendRaw(`/VolumeDriver.${method}`, body, { agent });
        if (status !== 200) throw new Error(`${method} answered ${status}`);
      },
      create(Name, options) {
        made.add(Name);
        return call('Create', { Name, Opts: foreign?.options ?? { size: '1', ...options } });
      },
    });
  } finally {
    // Ours go with the scratch directory. Some were removed already, which a plugin may refuse.
    if (foreign) for (const Name of made) await call('Remove', { Name }).catch(() => undefined);
    agent.destroy();
    await service?.stop();
    removeScratch(scratch);
  }
}

/** Unique to this run, so that no volume of a foreign plugin's own is touched. */
export const nameOf = (tag: string | number): string => `bench${process.pid}-${tag}`;

export async function createMany(subject: Subject, from: number, to: number): Promise<void> {
  let next = from;
  const lane = async (): Promise<void> => {
    while (next < to) await subject.create(nameOf(next++));
  };
  await Promise.all(Array.from({ length: 8 }, lane));
}
