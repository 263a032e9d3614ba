import type { Config } from '../config/config.js';
import type { Setting } from '../config/setting.js';

/**
 * One backend, as one host sees it. Every method can be repeated after a crash, returns when the
 * backend has finished, and has a deadline. Volumes and snapshots are plain data; a driver may add
 * fields of its own, and gets them back.
 */
export interface StorageDriver<V extends Volume = Volume, S extends Snapshot = Snapshot> {
  /** This host. Asked often, so the driver keeps the answer. */
  instance(): Promise<Instance>;
  list(): Promise<V[]>;
  /** Undefined only when the backend said so; an outage throws. The name comes back as asked. */
  find(name: string): Promise<V | undefined>;
  /** Makes an empty volume. If another host makes the name at the same time, one volume remains. */
  create(spec: VolumeSpec): Promise<V>;
  /** Called only for a volume that nobody has attached. */
  remove(volume: V): Promise<void>;
  /**
   * Gives a block device whose identity was checked, or an NFS export. For a volume that this host
   * has already, it finds the device again. It refuses one that another host has.
   */
  attach(volume: V): Promise<MountSource>;
  /**
   * Ends this host's attachment and no other's. If this host has none, it only drops what is left
   * here of one that was taken away.
   */
  detach(volume: V): Promise<void>;

  /** A cheaper `list`. */
  names?(): Promise<string[]>;
  /** Where disks can lack a name: one of those that `list` gives. No method may go by its name. */
  findById?(id: string): Promise<V | undefined>;
  /** Adds or overwrites labels. Without it, a volume's options are kept in its filesystem. */
  label?(volume: V, labels: Labels): Promise<void>;
  /** Ends every other host's attachment. When it returns, they can write no more. */
  evict?(volume: V): Promise<void>;
  /** Like `evict`, where the backend itself refuses to take a disk that is in use. */
  recall?(volume: V): Promise<void>;
  /**
   * Attaches it to another host, whose own `attach` then finds the device. `makeRoom` may take it
   * from a third, so it is called only once that host is known to be one that can have it.
   */
  attachTo?(volume: V, instanceId: string, makeRoom: () => Promise<void>): Promise<void>;
  /** Grows the disk to at least this size, and makes this host's device notice. */
  grow?(volume: V, bytes: number): Promise<void>;
  clone?(source: V, spec: VolumeSpec, atRest: AtRest): Promise<V>;
  snapshots?: Snapshots<V, S>;
  /** Housekeeping, run now and then. Gives warnings for the operator. */
  tend?(): Promise<string[]>;
  /** Ends logins and connections. */
  close?(): Promise<void>;
  /** False where the settings say that this host only manages volumes. */
  readonly canAttach?: boolean;
  /** True where the settings let several hosts mount an export at once. */
  readonly sharedMounts?: boolean;
}

export interface Snapshots<V extends Volume = Volume, S extends Snapshot = Snapshot> {
  list(): Promise<S[]>;
  /** Returns when the snapshot can be restored. */
  create(volume: V, spec: SnapshotSpec, atRest: AtRest): Promise<S>;
  remove(snapshot: S): Promise<void>;
  restore(snapshot: S, spec: VolumeSpec): Promise<V>;
  copy?(snapshot: S, target: { name: string; region?: string }): Promise<S>;
  /** The backend cannot copy an attached volume, so no schedule could ever run. */
  readonly detachedOnly?: boolean;
}

/**
 * Runs `capture` while the volume takes no writes. Writers wait meanwhile, so a driver passes only
 * the call that fixes the point in time, and waits for the copy to finish afterwards.
 */
export type AtRest = <T>(capture: (thawed?: AbortSignal) => Promise<T>) => Promise<T>;

/** What we keep with a volume: at most 16 camelCase keys, with values of 1 to 255 bytes. */
export type Labels = Record<string, string>;

export interface Instance {
  id: string;
  name?: string;
  region?: string;
}

export interface Attachment {
  instanceId: string;
  /** Whether the instance is this host. */
  here: boolean;
  /** As the backend names it: for display only. */
  device?: string;
  status?: string;
}

export interface Volume {
  id: string;
  /** Empty for a disk without a name. */
  name: string;
  /** Zero where the backend sets no size. */
  bytes: number;
  /** Those under way count too. */
  attachments: Attachment[];
  labels: Labels;
  /** RFC 3339 */
  createdAt?: string;
  status?: string;
  volumeType?: string;
  iops?: number;
  availabilityZone?: string;
  encrypted?: boolean;
  networkName?: string;
  /** Other names lead to this disk too. The first to mount it keeps it, by a note in its filesystem. */
  ambiguous?: boolean;
}

/** The Create options that only some backends offer. */
export interface DiskOptions {
  volumeType?: string;
  iops?: number;
  availabilityZone?: string;
  encrypted?: boolean;
  encryptionKey?: string;
  sparse?: boolean;
}

export interface VolumeSpec extends DiskOptions {
  name: string;
  /** The driver rounds up. Never less than the source of a copy. */
  bytes: number;
  /** Stored in the same step as the volume, where the backend can. */
  labels: Labels;
}

export interface SnapshotSpec {
  name: string;
  description?: string;
  labels: Labels;
}

export interface Snapshot extends SnapshotSpec {
  id: string;
  volumeId: string;
  /** The volume's size. */
  bytes: number;
  createdAt?: string;
  status?: string;
}

export type MountSource = BlockSource | { kind: 'nfs'; export: string; options?: string[] };

export interface BlockSource {
  kind: 'block';
  device: string;
  /** Whether a new volume is sure to read as zeros. */
  zeroed?: boolean;
  /** Whether freed blocks should go back to the backend. Default: as the kernel likes. */
  discard?: boolean;
}

/** What is known of a driver without loading it. */
export interface DriverType {
  name: string;
  aliases?: readonly string[];
  settings: Readonly<Record<string, Setting>>;
  /** Its endpoint and keys: setting one shows that the operator means to use this driver. */
  login: readonly Setting[];
  /** The settings that decide which volumes it sees. Records are kept apart by their values. */
  place: readonly Setting[];
  diskOptions: readonly (keyof DiskOptions)[];
  /** Its volumes are on this host: no other host takes them, and no outage hides them. */
  local?: boolean;
  /** Its volumes are NFS exports, which need no filesystem. */
  fileShare?: boolean;
  /** What it needs of the host beyond mounting, for `rexray doctor` to check. */
  needs?: { programs?: readonly string[]; kernelModules?: readonly string[] };
  /** `spelling` is the name that the operator used, in lower case; some defaults follow it. */
  load(config: Config, spelling: string): Promise<StorageDriver>;
}
