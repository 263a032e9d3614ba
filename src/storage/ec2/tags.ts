import type { Filter, Tag } from '@aws-sdk/client-ec2';
import type { Config } from '../../config/config.js';
import type { Labels } from '../driver.js';
import { entriesUnder, labelsUnder } from '../shared/labels.js';
import { settings } from './settings.js';

const labelPrefix = 'rexray:';

/** The `rexraySet` tag, by which REX-Ray 0.3 kept groups of hosts apart. */
export class TagSet {
  readonly tags: Tag[];
  readonly filters: Filter[];

  constructor(config: Config, spelling: string) {
    const set = config.get(settings.rexrayTag);
    this.tags = set ? [{ Key: 'rexraySet', Value: set }] : [];
    // REX-Ray 0.11 ignored the setting, so the volumes that its "ebs" driver made lack the tag.
    this.filters = set && spelling !== 'ebs' ? [filter('tag:rexraySet', set)] : [];
  }

  of(name: string, labels: Labels): Tag[] {
    return [{ Key: 'Name', Value: name }, ...this.tags, ...toTags(labels)];
  }
}

/** Matches these values and no others: EC2 reads `*` and `?` as wildcards. */
export function filter(name: string, ...values: string[]): Filter {
  return { Name: name, Values: values.map((value) => value.replace(/[\\*?]/g, '\\$&')) };
}

export function nameIn(tags: Tag[] = []): string {
  return tags.find(({ Key }) => Key === 'Name')?.Value ?? '';
}

export function toTags(labels: Labels): Tag[] {
  return entriesUnder(labelPrefix, labels).map(([Key, Value]) => ({ Key, Value }));
}

export function labelsIn(tags: Tag[] = []): Labels {
  return labelsUnder(
    labelPrefix,
    tags.flatMap(({ Key, Value }) => (Key && Value ? [[Key, Value]] : [])),
  );
}
