import { defaultModule, type Config } from '../config/config.js';
import { fileNameOf } from '../os/record-store.js';
import { Backends } from './backends.js';
import { Locks } from './locks.js';
import { MountPoints } from './mount-points.js';
import { Records } from './records.js';
import { Uses } from './uses.js';

/** What the operations on one module's volumes work with. */
export interface Context {
  config: Config;
  backends: Backends;
  locks: Locks;
  snapshotLocks: Locks;
  mountPoints: MountPoints;
  records: Records;
  uses: Uses;
}

export function createContext(config: Config, backends = new Backends(config)): Context {
  const scope = [fileNameOf(config.module ?? defaultModule), backends.identity];
  return {
    config,
    backends,
    // By name alone, since two modules can reach the same disk.
    locks: new Locks(config.directory('run', 'locks', 'volumes')),
    snapshotLocks: new Locks(config.directory('run', 'locks', 'snapshots')),
    mountPoints: new MountPoints(config),
    records: new Records(config.directory('lib', 'records', ...scope)),
    uses: new Uses(config.directory('run', 'uses', ...scope)),
  };
}
