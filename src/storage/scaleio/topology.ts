import type { Config } from '../../config/config.js';
import { nameOf, type Setting } from '../../config/setting.js';
import { Fault } from '../../errors.js';
import { once } from '../../wait.js';
import type { DiskOptions } from '../driver.js';
import type { Gateway } from './api.js';
import { settings } from './settings.js';

interface Named {
  id: string;
  name?: string | null;
}

export interface Pool extends Named {
  protectionDomainId: string;
  zeroPaddingEnabled?: boolean;
  domain?: Named;
}

/** The system, its protection domains and their pools. */
export class Topology {
  private pools?: Pool[];

  constructor(
    private readonly config: Config,
    private readonly gateway: Gateway,
  ) {}

  readonly systemId = once(async () => {
    const systems = await this.gateway.list<Named>('/types/System/instances');
    const wanted = this.wanted(settings.systemID, settings.systemName);
    return theOne('system', systems, wanted, nameOf(settings.systemName)).id;
  });

  /** Pools by ID. They are read again when one of `ids` is new. */
  async poolsOf(ids: string[]): Promise<Map<string, Pool>> {
    const isKnown = (id: string): boolean => this.pools?.some((pool) => pool.id === id) ?? false;
    const pools = ids.every(isKnown) ? (this.pools ?? []) : await this.readPools();
    return new Map(pools.map((pool) => [pool.id, pool]));
  }

  /** Pool names repeat between protection domains, so the domain is chosen first. */
  async choosePool({ volumeType, availabilityZone }: DiskOptions): Promise<Pool> {
    const domain = availabilityZone
      ? { name: availabilityZone }
      : this.wanted(settings.protectionDomainID, settings.protectionDomainName);
    const pool = volumeType
      ? { name: volumeType }
      : this.wanted(settings.storagePoolID, settings.storagePoolName);
    const pools = (await this.readPools()).filter((each) => matches(each.domain, domain));
    const inDomain = domain.id ?? domain.name;
    const what = inDomain ? `storage pool in protection domain "${inDomain}"` : 'storage pool';
    const keys = `${nameOf(settings.protectionDomainName)} and ${nameOf(settings.storagePoolName)}`;
    return theOne(what, pools, pool, keys);
  }

  private async readPools(): Promise<Pool[]> {
    const system = `/instances/System::${await this.systemId()}`;
    const domains = await this.gateway.list<Named>(`${system}/relationships/ProtectionDomain`);
    const pools = await this.gateway.list<Pool>('/types/StoragePool/instances');
    return (this.pools = pools.map((pool) => ({
      ...pool,
      domain: domains.find(({ id }) => id === pool.protectionDomainId),
    })));
  }

  private wanted(idKey: Setting<string>, nameKey: Setting<string>): Partial<Named> {
    const id = this.config.get(idKey);
    return id ? { id } : { name: this.config.get(nameKey) };
  }
}

function matches(item: Named | undefined, { id, name }: Partial<Named>): boolean {
  return item !== undefined && (id ? item.id === id : !name || item.name === name);
}

function theOne<T extends Named>(what: string, all: T[], wanted: Partial<Named>, keys: string): T {
  const [one, other] = all.filter((item) => matches(item, wanted));
  if (one && !other) return one;
  const asked = wanted.id ?? wanted.name;
  const choices = all.map(({ id, name }) => name ?? id).join(', ') || 'none';
  const count = `${one ? 'more than one' : 'no'} ${what}${asked ? ` matches "${asked}"` : ' is there'}`;
  throw new Fault('invalid', `on ScaleIO, ${count} (there are: ${choices}). Check ${keys}`);
}
