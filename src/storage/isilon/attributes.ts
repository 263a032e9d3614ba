import type { Labels } from '../driver.js';
import { userMapping, type UserMapping } from './settings.js';

/** What we keep with a volume, as user attributes of its directory. */
export interface Notes {
  labels: Labels;
  /** The size asked for. A quota follows it, and a snapshot keeps it. */
  bytes?: number;
  users?: UserMapping;
}

export interface Attribute {
  name: string;
  value: unknown;
  namespace?: string | null;
}

const labelPrefix = 'rexray_label_';

/** Names are in one case, because OneFS also shows them as HTTP headers. */
export function toAttributes({ labels, bytes, users }: Notes): Attribute[] {
  const named = Object.entries(labels).map(([key, value]): [string, string] => [
    labelPrefix + key.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
    value,
  ]);
  return [...named, ...Object.entries({ rexray_bytes: bytes, rexray_users: users })]
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ({ name, value: String(value), namespace: 'user' }));
}

export function fromAttributes(attributes: Attribute[]): Notes {
  const values = new Map(attributes.map(({ name, value }) => [name.toLowerCase(), String(value)]));
  const labels: Labels = {};
  for (const [name, value] of values) {
    if (!name.startsWith(labelPrefix)) continue;
    const key = name
      .slice(labelPrefix.length)
      .replace(/_(.)/g, (_, next: string) => next.toUpperCase());
    labels[key] = value;
  }
  return {
    labels,
    bytes: Number(values.get('rexray_bytes')) || undefined,
    users: userMapping.parse(values.get('rexray_users') ?? ''),
  };
}
