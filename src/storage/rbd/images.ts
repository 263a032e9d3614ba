import { randomBytes } from 'node:crypto';
import { Fault, messageOf } from '../../errors.js';
import { log } from '../../log.js';
import type { Labels, VolumeSpec } from '../driver.js';
import { unlessMissing } from '../shared/faults.js';
import { entriesUnder, labelsUnder } from '../shared/labels.js';
import { features, isRefusal, type Cluster, type Image, type ImageName } from './api.js';

/** Our keys in an image's metadata begin so. */
export const ours = 'rexray.';
const labelPrefix = `${ours}label.`;

/** 4 MiB objects, as REX-Ray had. */
const objectOrder = 22;

export interface Origin {
  image: Image;
  snapshot: string;
}

/**
 * A name that no volume or snapshot can have: for an image that is being made, one that is kept
 * for its snapshots alone, or the snapshot under a clone.
 */
export function hiddenName(name: string): string {
  return `.rexray-${Date.now()}-${randomBytes(4).toString('hex')}.${name}`;
}

export function parseHidden(hidden: string): { since: number; name: string } | undefined {
  const [, since, name] = /^\.rexray-(\d+)-[\da-f]{8}\.(.+)$/.exec(hidden) ?? [];
  return name ? { since: Number(since), name } : undefined;
}

export function labelsOf({ metadata }: Image): Labels {
  return labelsUnder(labelPrefix, Object.entries(metadata));
}

/** Makes and deletes images, so that nothing half-made ever has a volume's name. */
export class Images {
  constructor(private readonly cluster: Cluster) {}

  /** If another host was faster, its image is the result. */
  async make(place: ImageName, spec: VolumeSpec, origin?: Origin): Promise<Image> {
    await this.withDraft(place, origin ?? spec.bytes, async (draft) => {
      await this.grow(draft, spec.bytes);
      await this.label(draft, spec.labels);
      await this.cluster.onPool(place.pool, 'rename', draft.name, place.name);
    }).catch((error: unknown) => {
      if (!isRefusal(error, 'EEXIST')) throw error;
    });
    return this.require(place);
  }

  /** Makes a hidden image, as a clone or of a size, and deletes it if `finish` fails. */
  async withDraft<T>(
    { pool, name }: ImageName,
    from: Origin | number,
    finish: (draft: Image) => Promise<T>,
  ): Promise<T> {
    const { cluster } = this;
    const place = { pool, name: hiddenName(name) };
    if (typeof from === 'object') await cluster.clone(from.image, from.snapshot, place);
    else
      await cluster.onPool(pool, 'create', place.name, from, objectOrder, false, features.layering);

    const draft = await this.require(place);
    try {
      // A clone starts with its parent's metadata.
      for (const key of Object.keys(draft.metadata).filter((key) => key.startsWith(ours))) {
        await cluster.onImage(draft, 'metadata_remove', key);
      }
      // The kernel maps no long chain of clones, so a clone's clone gets data of its own.
      if (typeof from === 'object' && from.image.isClone) await cluster.onImage(draft, 'flatten');
      return await finish(draft);
    } catch (error) {
      await this.discard(draft).catch((cause: unknown) => log.warn(messageOf(cause)));
      throw error;
    }
  }

  /** `state` goes last, since it vouches for the others. */
  async label(image: Image, { state, ...others }: Labels): Promise<void> {
    for (const entry of entriesUnder(labelPrefix, { ...others, ...(state && { state }) })) {
      await this.cluster.onImage(image, 'metadata_set', ...entry);
    }
  }

  async grow(image: Image, bytes: number): Promise<void> {
    const allowShrink = false;
    if (bytes > image.bytes) await this.cluster.onImage(image, 'resize', bytes, allowShrink);
  }

  /** Snapshots outlive their volume: an image that has some only loses its name. */
  async remove(image: Image): Promise<void> {
    if (!hasSnapshots(image)) return this.delete(image);
    await this.cluster.onPool(image.pool, 'rename', image.name, hiddenName(image.name));
  }

  /** Deletes a hidden image, unless it is still of use. */
  async discard(place: ImageName): Promise<void> {
    const hidden = parseHidden(place.name);
    const image = hidden && (await this.cluster.describe(place));
    if (!image || hasSnapshots(image)) return;
    // A rename that was cut short leaves one image under both names.
    const visible = await this.cluster.describe({ pool: place.pool, name: hidden.name });
    if (visible?.id !== image.id) await this.delete(image);
  }

  async require(place: ImageName): Promise<Image> {
    const image = await this.cluster.describe(place);
    if (!image) throw new Fault('not-found', `the image ${place.pool}/${place.name} has gone`);
    return image;
  }

  private async delete(image: Image): Promise<void> {
    for (const { name } of image.snapshots) {
      await unlessMissing(this.cluster.onImage(image, 'remove_snap', name));
    }
    await unlessMissing(this.cluster.onPool(image.pool, 'remove', image.name));
  }
}

function hasSnapshots({ snapshots }: Image): boolean {
  return snapshots.some(({ name }) => !parseHidden(name));
}
