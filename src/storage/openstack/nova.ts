import { nameOf } from '../../config/setting.js';
import { Fault, isFault } from '../../errors.js';
import { once } from '../../wait.js';
import type { Instance } from '../driver.js';
import { nonsense } from '../shared/http.js';
import { services, type Cloud } from './api.js';
import type { Dialect } from './dialect.js';

/** It exists from the moment that an attach is accepted until the detach has ended. */
export interface NovaAttachment {
  volumeId: string;
  device?: string | null;
}

/** The compute service, and this host's place in it. */
export class Nova {
  constructor(
    private readonly cloud: Cloud,
    private readonly dialect: Dialect,
  ) {}

  readonly serverId = once(async (): Promise<string> => {
    const { config, keys } = this.cloud;
    const id = config.get(keys.instanceID) ?? (await this.dialect.discoverServer());
    if (id) return id.toLowerCase();
    throw new Fault(
      'unavailable',
      `this server's UUID is not known to ${this.dialect.sources}. Set ${nameOf(keys.instanceID)}`,
    );
  });

  readonly instance = once(async (): Promise<Instance> => {
    const id = await this.serverId();
    const { server } = await this.read<{ server?: { name?: string } }>(id, '');
    return { id, name: server?.name, region: (await this.cloud.site()).region };
  });

  async attachments(server?: string): Promise<NovaAttachment[]> {
    const { volumeAttachments } = await this.read<{ volumeAttachments?: NovaAttachment[] }>(
      server ?? (await this.serverId()),
      '/os-volume_attachments',
    );
    if (!Array.isArray(volumeAttachments)) throw nonsense(services.compute, 'attachments');
    return volumeAttachments;
  }

  async has(volumeId: string, server?: string): Promise<boolean> {
    return (await this.attachments(server)).some((held) => held.volumeId === volumeId);
  }

  /** Nova refuses a second attach, so a repeat after a lost answer does no harm. */
  async attach(volumeId: string, server: string, device?: string): Promise<void> {
    const path = `${pathOf(server)}/os-volume_attachments`;
    const json = { volumeAttachment: { volumeId, device } };
    try {
      await this.cloud.send('compute', path, { method: 'POST', json, repeatable: true });
    } catch (error) {
      if (!isFault(error, 'invalid', 'in-use', 'not-found') || !(await this.has(volumeId, server)))
        throw error;
    }
  }

  detach(volumeId: string, server: string): Promise<void> {
    const path = `${pathOf(server)}/os-volume_attachments/${encodeURIComponent(volumeId)}`;
    return this.cloud.send('compute', path, { method: 'DELETE' });
  }

  private async read<T>(server: string, below: string): Promise<T> {
    try {
      return await this.cloud.json<T>('compute', pathOf(server) + below);
    } catch (error) {
      if (!isFault(error, 'not-found')) throw error;
      const remedy =
        server === (await this.serverId())
          ? `Check the project, the region and ${nameOf(this.cloud.keys.instanceID)}`
          : "If it was deleted, the cloud's operator must clear any attachment that it left";
      throw new Fault('failed', `the compute service knows no server ${server}. ${remedy}`);
    }
  }
}

function pathOf(server: string): string {
  return `/servers/${encodeURIComponent(server)}`;
}
