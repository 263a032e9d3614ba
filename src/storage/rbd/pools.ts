import pLimit from 'p-limit';
import { Fault, isFault } from '../../errors.js';
import { isRefusal, type Cluster, type Image, type ImageName } from './api.js';

/**
 * Which image a volume's name means. As in REX-Ray 0.11, `a.b` is image `b` in pool `a`. Where
 * there is no such pool, the dot is just part of a name in the default pool.
 */
export class Pools {
  constructor(
    private readonly cluster: Cluster,
    readonly defaultPool: string,
  ) {}

  nameOf({ pool, name }: ImageName): string {
    return pool === this.defaultPool ? name : `${pool}.${name}`;
  }

  /** Where a new volume of this name goes. */
  async placeOf(volume: string): Promise<ImageName> {
    const [, pool, name] = /^([^.]+)\.([^.].*)$/.exec(volume) ?? [];
    if (pool && name && (await this.cluster.pools()).includes(pool)) return { pool, name };
    return { pool: this.defaultPool, name: volume };
  }

  async find(volume: string): Promise<Image | undefined> {
    const plain = await this.cluster.describe({ pool: this.defaultPool, name: volume });
    const place = await this.placeOf(volume);
    if (place.name === volume) return plain;
    // The pool may be younger than the volume, and none of this user's business.
    const pooled = await this.cluster.describe(place).catch((error: unknown) => {
      if (plain && isFault(error, 'unauthorized')) return undefined;
      throw error;
    });
    if (!plain || !pooled) return plain ?? pooled;
    throw new Fault(
      'invalid',
      `volume "${volume}" could be the image ${plain.pool}/${plain.name} or ` +
        `${pooled.pool}/${pooled.name}. Rename one with: rbd rename`,
    );
  }

  /** In every pool that this user may read and that a volume's name can point to. */
  async imageNames(): Promise<ImageName[]> {
    const others = (await this.cluster.pools()).filter((pool) => !pool.includes('.'));
    const lists = [...new Set([this.defaultPool, ...others])].map(async (pool) => {
      try {
        const names = await this.cluster.onPool<string[]>(pool, 'list');
        return names.map((name) => ({ pool, name }));
      } catch (error) {
        const isForeign =
          isFault(error, 'unauthorized', 'unsupported') || isRefusal(error, 'ENXIO');
        if (isForeign && pool !== this.defaultPool) return [];
        throw error;
      }
    });
    return (await Promise.all(lists)).flat();
  }

  /** Leaves out those that have gone meanwhile, are damaged, or have Ceph's first format. */
  async describeAll(names: ImageName[]): Promise<Image[]> {
    const images = await pLimit(8).map(names, (name) =>
      this.cluster.describe(name).catch((error: unknown) => {
        if (isFault(error, 'unsupported') || isRefusal(error, 'EIO')) return undefined;
        throw error;
      }),
    );
    return images.filter((image) => image !== undefined);
  }
}
