import { EventEmitter } from 'node:events';
import type { Config } from '../config/config.js';
import { Fault, messageOf } from '../errors.js';
import { log, logFailure } from '../log.js';
import type { Instance } from '../storage/driver.js';
import type { Backends } from './backends.js';
import { Backups } from './backups/backups.js';
import { createContext, type Context } from './context.js';
import { Keys } from './encryption/keys.js';
import { noSuchVolume } from './names.js';
import { listConditions, type VolumeHere } from './operations/condition.js';
import { adoptVolume, configureVolume, parseChanges } from './operations/configure.js';
import { createVolume, type WaitOptions } from './operations/create.js';
import { listHeld, type HeldVolume } from './operations/held.js';
import { cancelWork } from './operations/idle-work.js';
import { importVolume } from './operations/import.js';
import { jobKinds } from './operations/job-kinds.js';
import { Lookup, type Listed } from './operations/lookup.js';
import { mountVolume, obstacleToMount, type MountOptions } from './operations/mount.js';
import { moveVolume, type Destination } from './operations/move.js';
import { attachVolume, detachVolume, type RawOptions } from './operations/raw.js';
import { relocateVolume } from './operations/relocate.js';
import { removeVolume, type RemoveOptions } from './operations/remove.js';
import { resizeVolume, type Resized } from './operations/resize.js';
import { listStores, storeWarnings, type StoreView } from './operations/stores.js';
import { Sweep } from './operations/sweep.js';
import { releaseHolds, unmountVolume } from './operations/unmount.js';
import {
  mountedPath,
  viewOfSnapshot,
  type SnapshotView,
  type VolumeView,
} from './operations/view.js';
import type { GivenOptions } from './options/options.js';
import { volumeSettings } from './settings.js';
import { rollBackVolume } from './snapshots/rollback.js';
import * as snapshots from './snapshots/snapshots.js';
import { carryOverHolds } from './state/settings-change.js';
import { copyUnderWay, inTurn, neverWaits, type Turn } from './state/turns.js';

export interface OperationEvent {
  operation: string;
  name: string;
  seconds: number;
  error?: string;
}

/** One module's volumes: the only door through which the routes and the CLI reach storage. */
export class Volumes extends EventEmitter<{ operation: [OperationEvent] }> {
  readonly backups: Backups;
  readonly keys: Keys;
  private readonly context: Context;
  private readonly lookup: Lookup;
  private readonly sweeper: Sweep;

  /** Touches no backend. Throws if a setting is wrong. */
  constructor(
    readonly config: Config,
    backends?: Backends,
  ) {
    super();
    for (const setting of Object.values(volumeSettings)) config.get<unknown>(setting);
    this.context = createContext(config, backends, jobKinds);
    this.lookup = new Lookup(this.context);
    this.backups = new Backups(this.context, (...args) => this.observe(...args));
    this.keys = new Keys(this.context, (...args) => this.change(...args));
    this.sweeper = new Sweep(this.context, (...args) => this.observe(...args));
  }

  /** Whether no other host can see these volumes. */
  get isLocal(): boolean {
    return this.context.backends.isLocal;
  }

  /** Undefined only when the backend said that there is none. */
  get(name: string): Promise<VolumeView | undefined> {
    return this.lookup.get(name);
  }

  /** Cheaper than `list`, and without nameless disks. */
  names(): Promise<Listed[]> {
    return this.lookup.names();
  }

  list(): Promise<VolumeView[]> {
    return this.lookup.list();
  }

  /** What is held on this host. It asks no backend, so it also answers in an outage. */
  held(): HeldVolume[] {
    return listHeld(this.context);
  }

  /** How the volumes are doing that this host holds or is working on. It asks no backend either. */
  conditions(): Promise<VolumeHere[]> {
    return listConditions(this.context);
  }

  stores(): Promise<StoreView[]> {
    return listStores(this.context);
  }

  /** Undefined unless the volume is mounted here. */
  async path(name: string): Promise<string | undefined> {
    const { config, context } = this;
    if (config.get(volumeSettings.disableCache) && !(await this.get(name)))
      throw noSuchVolume(name);
    return mountedPath(context, context.mountStates.read(name));
  }

  /** For a name that exists, it changes nothing. */
  create(name: string, options: GivenOptions = {}, waiting: WaitOptions = {}): Promise<VolumeView> {
    return this.observeChange('create', name, () =>
      createVolume(this.context, name, options, waiting),
    );
  }

  /** It cancels the volume's job. Nothing overrides a use on this host. */
  remove(name: string, options: RemoveOptions = {}): Promise<void> {
    const { context } = this;
    const { signal } = options;
    const turn = { signal, obstacle: () => copyUnderWay(context, name, { signal }) };
    return this.change('remove', name, () => removeVolume(context, name, options), turn);
  }

  mount(name: string, id: string, options: MountOptions = {}): Promise<string> {
    const { context } = this;
    const turn = { signal: options.signal, obstacle: obstacleToMount(context, name, options) };
    return this.change('mount', name, () => mountVolume(context, name, id, options), turn);
  }

  /** An unknown volume or ID is no error. */
  unmount(name: string, id: string): Promise<void> {
    return this.change('unmount', name, () => unmountVolume(this.context, name, id), neverWaits);
  }

  /** Ends a leaked hold however often it was taken, or all holds. A running container keeps its disk. */
  releaseHolds(name: string, id?: string): Promise<void> {
    return this.change('release', name, () => releaseHolds(this.context, name, id), neverWaits);
  }

  adopt(name: string): Promise<void> {
    return this.change('adopt', name, () => adoptVolume(this.context, name));
  }

  attach(name: string, options: RawOptions = {}): Promise<string | undefined> {
    return this.change('attach', name, () => attachVolume(this.context, name, options));
  }

  detach(name: string, options: RawOptions = {}): Promise<void> {
    return this.change('detach', name, () => detachVolume(this.context, name, options));
  }

  resize(name: string, bytes: number): Promise<Resized> {
    return this.change('resize', name, () => resizeVolume(this.context, name, bytes));
  }

  async configure(name: string, options: GivenOptions): Promise<void> {
    const { context } = this;
    const { instantSnapshots, ...others } = parseChanges(options);
    if (instantSnapshots !== undefined) {
      await this.observeChange('relocate', name, () =>
        relocateVolume(context, name, { instantSnapshots }),
      );
    }
    await this.change('configure', name, () => configureVolume(context, name, others));
  }

  /** Gives the name of the snapshot that keeps the state from before. */
  rollBack(name: string, snapshot: snapshots.SnapshotQuery): Promise<string | undefined> {
    return this.observeChange('rollback', name, () => rollBackVolume(this.context, name, snapshot));
  }

  import(name: string, directory: string, options: GivenOptions = {}): Promise<VolumeView> {
    return this.observeChange('import', name, () =>
      importVolume(this.context, name, directory, options),
    );
  }

  move(name: string, destination: Destination): Promise<void> {
    return this.observeChange('move', name, () => moveVolume(this.context, name, destination));
  }

  /** Gives up the volume's job, if that leaves the volume as it was. */
  cancel(name: string, { force = false } = {}): Promise<void> {
    return this.change('cancel', name, () => cancelWork(this.context, name, force), neverWaits);
  }

  async listSnapshots(): Promise<SnapshotView[]> {
    return (await snapshots.listSnapshots(this.context)).map(viewOfSnapshot);
  }

  createSnapshot(volume: string, spec: snapshots.NewSnapshot): Promise<SnapshotView> {
    return this.observe('snapshot', volume, async () =>
      viewOfSnapshot(await snapshots.createSnapshot(this.context, volume, spec)),
    );
  }

  copySnapshot(
    query: snapshots.SnapshotQuery,
    target: { name: string; region?: string },
  ): Promise<SnapshotView> {
    return this.observe('copySnapshot', target.name, async () =>
      viewOfSnapshot(await snapshots.copySnapshot(this.context, query, target)),
    );
  }

  removeSnapshot(query: snapshots.SnapshotQuery): Promise<void> {
    return this.observe('removeSnapshot', query.name ?? query.id ?? '', () =>
      snapshots.removeSnapshot(this.context, query),
    );
  }

  /** This host, as each backend knows it. */
  async instances(): Promise<(Instance & { driver: string })[]> {
    const backends = await this.context.backends.all();
    return Promise.all(
      backends.map(async ({ type, driver }) => ({
        ...(await driver.instance()),
        driver: type.name,
      })),
    );
  }

  /** The `warnings` that the sweep last got. */
  get latestWarnings(): string[] {
    return this.sweeper.warnings;
  }

  /** Runs the drivers' housekeeping, and gives what they want the operator to know. */
  async warnings(): Promise<string[]> {
    const backends = await this.context.backends.all();
    return (
      await Promise.all(backends.map(async ({ driver }) => (await driver.maintain?.()) ?? []))
    ).flat();
  }

  /** One round of recovery and schedules. The service runs it at start and then regularly. */
  sweep(): Promise<void> {
    return this.sweeper.run();
  }

  /** Waits for the operations under way. Volumes stay mounted, and jobs go on at the next start. */
  async close(): Promise<void> {
    const { backends, locks, longWork, snapshotLocks } = this.context;
    await Promise.all([longWork.close(), locks.drain(), snapshotLocks.drain()]);
    await backends.close();
  }

  private change<T>(
    operation: string,
    name: string,
    work: () => Promise<T>,
    turn?: Turn,
  ): Promise<T> {
    const { context } = this;
    const carryOverAndWork = (): Promise<T> => carryOverHolds(context, name).then(work);
    return this.observeChange(operation, name, () => inTurn(context, name, carryOverAndWork, turn));
  }

  private observeChange<T>(operation: string, name: string, work: () => Promise<T>): Promise<T> {
    return this.observe(operation, name, () => work().finally(() => this.lookup.changed(name)));
  }

  private async observe<T>(operation: string, name: string, work: () => Promise<T>): Promise<T> {
    const start = performance.now();
    let failure: { cause: unknown } | undefined;
    try {
      return await work();
    } catch (cause) {
      failure = { cause: await this.explain(cause) };
      throw failure.cause;
    } finally {
      const seconds = Math.round(performance.now() - start) / 1000;
      const error = failure && messageOf(failure.cause);
      if (failure) logFailure({ operation, volume: name, seconds }, failure.cause);
      else log.info({ operation, volume: name, seconds }, 'done');
      this.emit('operation', { operation, name, seconds, error });
    }
  }

  /** A full store shows as I/O errors inside its volumes, which alone would mislead. */
  private async explain(error: unknown): Promise<unknown> {
    if (
      !(error instanceof Fault) ||
      !/Input\/output error|superblock|takes no writes|cannot be mounted/.test(error.message)
    )
      return error;
    const lists = [storeWarnings(this.context), this.warnings()].map((list) =>
      list.catch(() => []),
    );
    const warnings = (await Promise.all(lists)).flat();
    return new Fault(error.kind, [error.message, ...warnings].join('. '), { cause: error });
  }
}
