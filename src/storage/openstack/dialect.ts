import type { Config } from '../../config/config.js';
import type { Labels } from '../driver.js';
import { entriesUnder, labelsUnder } from '../shared/labels.js';
import type { Resource } from './collection.js';
import type { CommonSettings } from './common-settings.js';
import type { Credentials } from './keystone.js';

/** What differs between clouds that speak Keystone, Cinder and Nova. */
export interface Dialect {
  keys: CommonSettings;
  credentials(config: Config): Credentials;
  /** This server's UUID, where the settings give none. */
  discoverServer(): Promise<string | undefined>;
  /** Where `discoverServer` looked. It completes "is not known to". */
  sources: string;
  /** A zone for a new, empty volume. A guess is dropped if Cinder has no such zone. */
  defaultZone?(): Promise<{ name?: string; isGuess?: boolean }>;
  smallestGiB: number;
  /** False where metadata cannot be changed later, so that it would go out of date. */
  hasLabels: boolean;
}

const prefix = 'rexray.';

export function toMetadata({ hasLabels }: Dialect, labels: Labels): Record<string, string> {
  return hasLabels ? Object.fromEntries(entriesUnder(prefix, labels)) : {};
}

export function labelsOf({ hasLabels }: Dialect, { metadata }: Resource): Labels {
  return hasLabels ? labelsUnder(prefix, Object.entries(metadata ?? {})) : {};
}
