import type { Config } from '../config/config.js';
import type { Setting } from '../config/setting.js';
import type { ShareSource } from '../os/mounts/shares.js';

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
  /** Called only for a volume that nobody has attached. `withFiles` is for `guardsFiles`. */
  remove(volume: V, options?: { withFiles: boolean }): Promise<void>;
  /**
   * Gives a block device whose identity was checked, or a share. For a volume that this host
   * has already, it finds the device again. It refuses one that another host has.
   */
  attach(volume: V): Promise<MountSource>;
  /**
   * Ends this host's attachment and no other's. If this host has none, it only drops what is left
   * here of one that was taken away. Where a host can attach a volume twice, `only` names the device.
   */
  detach(volume: V, only?: string): Promise<void>;

  /** A cheaper `list`. */
  names?(): Promise<string[]>;
  /** Where disks can lack a name: one of those that `list` gives. No method may go by its name. */
  findById?(id: string): Promise<V | undefined>;
  /** Adds or overwrites labels. Without it, a volume's options are kept in its filesystem. */
  label?(volume: V, labels: Labels): Promise<void>;
  /** Ends every other host's attachment. Unless mounts are shared, they can then write no more. */
  forceDetach?(volume: V): Promise<void>;
  /** Throws if this host is known to be unable to have it. Asked before a holder is preempted. */
  checkCanAttach?(volume: V): Promise<void>;
  /** Like `forceDetach`, where the backend itself refuses to take a disk that is in use. */
  detachIfIdle?(volume: V): Promise<void>;
  /**
   * Attaches it to another host, whose own `attach` then finds the device. `makeRoom` may take it
   * from a third, so it is called only once that host is known to be one that can have it.
   */
  attachTo?(volume: V, instanceId: string, makeRoom: () => Promise<void>): Promise<void>;
  /** Grows the disk to at least this size, and makes this host's device notice. */
  grow?(volume: V, bytes: number): Promise<void>;
  /** Changes the type or performance of a disk that may be in use. */
  modify?(volume: V, changes: Performance): Promise<void>;
  /** Moves a detached volume to or from the place where snapshots are instant. It can be repeated. */
  relocate?(volume: V, place: { instantSnapshots: boolean }, task: Task): Promise<void>;
  /**
   * Like `Snapshots.restore`, from a volume. The copy has its source's key, pool and permissions
   * unless `spec` says otherwise.
   */
  clone?(source: V, spec: VolumeSpec, quiesce: Quiesce, task: Task): Promise<V>;
  snapshots?: Snapshots<V, S>;
  /**
   * The stores and pools that its volumes share, and whose running full fails their writes. It is
   * asked at every scrape of the metrics, so it is cheap, and mounts and changes nothing.
   */
  stores?(): Promise<StoreSpace[]>;
  /** Housekeeping, run now and then. Gives warnings for the operator, other than of `stores`. */
  maintain?(): Promise<string[]>;
  /** Ends logins and connections. */
  close?(): Promise<void>;
  /** False where the settings say that this host only manages volumes. */
  readonly canAttach?: boolean;
  /** True where several hosts may mount a share at once. */
  readonly sharedMounts?: boolean;
  /** Other programs may keep data in a volume unseen, so only force removes one that has files. */
  readonly guardsFiles?: boolean;
  /**
   * True where the kernel freezes the filesystem on a disk for its snapshot or clone. Before Linux
   * 6.8, that fails on one that is frozen already.
   */
  readonly freezesFilesystem?: boolean;
}

export interface Snapshots<V extends Volume = Volume, S extends Snapshot = Snapshot> {
  list(): Promise<S[]>;
  /** A cheaper `list`: at least those that match. By ID, also one that another account shares. */
  find?(query: { name?: string; id?: string }): Promise<S[]>;
  /** Returns when the snapshot can be restored. */
  create(volume: V, spec: SnapshotSpec, quiesce: Quiesce): Promise<S>;
  remove(snapshot: S): Promise<void>;
  /**
   * Returns when the copy is whole. Until then, `find` does not give it or `attach` refuses it, even
   * after a crash. If another disk takes the name meanwhile, it throws or gives that disk with its
   * own labels.
   */
  restore(snapshot: S, spec: VolumeSpec, task: Task): Promise<V>;
  /**
   * Gives a detached volume the snapshot's content, and keeps its ID, labels, size and other
   * snapshots. Without it, the content is copied from a temporary volume.
   */
  rollback?(volume: V, snapshot: S, task: RollbackTask): Promise<void>;
  /** A rollback that fails or is cut short leaves the old content or the new. */
  readonly isRollbackAtomic?: boolean;
  copy?(snapshot: S, target: { name: string; region?: string }): Promise<S>;
  /** The backend cannot copy an attached volume, so no schedule could ever run. */
  readonly detachedOnly?: boolean;
  /** The most that one volume can safely have; `Infinity` where the backend sets no limit. */
  readonly limitPerVolume: number;
  /** Where the backend takes only short names. At least 30, which scheduled snapshots need. */
  readonly longestName?: number;
}

/** The room in one store or pool. Findings and metrics are made from it. */
export interface StoreSpace {
  /** Completes "the … NAME has only 1 GiB free": `store`, `pool`, `metadata of the thin pool`. */
  kind: string;
  /** As the operator knows it: a path, `vg/pool`, an export. With `kind`, it is unique. */
  name: string;
  totalBytes: number;
  freeBytes: number;
  /** Absent where their number has no limit. */
  inodes?: { total: number; free: number };
  /** It is short of space or inodes when less than this share is free. Default: 10. */
  warnPercent?: number;
  /** What to do when it is short, in a sentence without a full stop. */
  remedy: string;
  /** How it has stopped taking writes, as in "has turned read-only", and what to do then. */
  failure?: { how: string; remedy: string };
}

/** Work that can take hours. */
export interface Task {
  /** The operator has cancelled it. Throw soon, and leave nothing behind. */
  signal: AbortSignal;
  /** From 0 to 1, where the backend tells. */
  onProgress: (share: number) => void;
}

export interface RollbackTask extends Task {
  /** An atomic rollback calls this just before the step that changes the volume. */
  beforeCommit?: () => Promise<void>;
}

/**
 * Runs `capture` while the volume takes no writes. Writers wait meanwhile, so a driver passes only
 * the call that fixes the point in time, and waits for the copy to finish afterwards.
 */
export type Quiesce = <T>(capture: (thawed?: AbortSignal) => Promise<T>) => Promise<T>;

/** What we keep with a volume: at most 24 camelCase keys, with values of 1 to 255 bytes. */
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
  /** As the backend names it: for display only, unless the driver is `local`. */
  device?: string;
  status?: string;
}

export type Tags = Record<string, string>;

export interface Performance {
  volumeType?: string;
  iops?: number;
  /** In MiB/s. */
  throughput?: number;
}

/** `iops` and `throughput` are given only where a Create of that type may ask for them. */
export interface Volume extends Performance {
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
  /** Its content is gone, and only its labels are left. A rollback gives it content again. */
  isLost?: boolean;
  /** The operator's tags, without the backend's own and those that hold our labels. */
  tags?: Tags;
  /**
   * The other system whose disk this is, by that system's marks or because a machine boots from it.
   * It completes "belongs to": "Kubernetes", "the instance i-0abc, as its boot disk".
   */
  foreignOwner?: string;
  /**
   * Where other people's disks are never used unasked: why this one is out of scope, and what to do.
   * Only `find` gives such a disk, and only `label`, with `adopted`, takes it.
   */
  unadopted?: string;
  /**
   * Why its labels cannot be trusted, in a sentence that names the file or object. `labels` has what
   * could be saved. Calling `label` mends it, and keeps the damaged copy.
   */
  damaged?: string;
  /** False where a snapshot keeps writers waiting for a whole copy. */
  instantSnapshots?: boolean;
  /** Several, between commas, for a disk that is kept in several. */
  availabilityZone?: string;
  encrypted?: boolean;
  networkName?: string;
  /** Other names lead to this disk too. The first to mount it keeps it, by a note in its filesystem. */
  ambiguous?: boolean;
}

/** The Create options that only some backends offer. */
export interface DiskOptions extends Performance {
  availabilityZone?: string;
  /** The zones of a disk that is kept in several. */
  replicaZones?: string[];
  tags?: Tags;
  encrypted?: boolean;
  encryptionKey?: string;
  sparse?: boolean;
  /** Asks for a place where snapshots need no copy. A schedule asks for it too. */
  instantSnapshots?: boolean;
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
  /** Only for a driver that offers the option `tags`. */
  tags?: Tags;
}

export interface Snapshot extends SnapshotSpec {
  id: string;
  volumeId: string;
  /** The volume's size. */
  bytes: number;
  createdAt?: string;
  status?: string;
  /** Why it cannot be restored as it was taken. */
  damaged?: string;
}

export type MountSource = BlockSource | ShareSource;

export interface BlockSource {
  kind: 'block';
  device: string;
  /** Whether a new volume is sure to read as zeros. */
  zeroed?: boolean;
  /** A first write can bring old data to light around it, so mkfs may not count on those zeros. */
  uncoversOldData?: boolean;
  /** Whether freed blocks should go back to the backend. Default: as the kernel likes. */
  discard?: boolean;
  /** For a thin disk: how much more its store can take. */
  roomBytes?: number;
  /** If `roomBytes` leaves a margin: the same without it, for work that cannot wait. */
  freeBytes?: number;
  /** For the refusal of a disk that reads as noise: a sentence on how to declare that it is new. */
  blankHint?: string;
}

/** What is known of a driver without loading it. */
export interface DriverType {
  name: string;
  aliases?: readonly string[];
  settings: Readonly<Record<string, Setting>>;
  /** Its endpoint and keys: setting one shows that the operator means to use this driver. */
  login: readonly Setting[];
  /** The settings that decide which volumes it sees. Records are kept apart by their values. */
  scopeSettings: readonly Setting[];
  diskOptions: readonly (keyof DiskOptions)[];
  /** Its volumes are on this host: no other host takes them, and no outage hides them. */
  local?: boolean;
  /** Its volumes are shares, which need no filesystem. */
  fileShare?: boolean;
  /** Its server never shows snapshots in a share, so a `.snapshot` there is a user's. */
  showsNoSnapshots?: boolean;
  /** Default: `nfs`. */
  shareKind?: ShareSource['kind'];
  /** What it needs of the host beyond mounting, for `rexray doctor` to check. */
  needs?: { programs?: readonly string[]; kernelModules?: readonly string[] };
  /** `spelling` is the name that the operator used, in lower case; some defaults follow it. */
  load(config: Config, spelling: string): Promise<StorageDriver>;
}
