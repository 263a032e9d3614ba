import { chmodSync, mkdirSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { mkdir, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import { defaultModule, type Config } from '../../config/config.js';
import { isManagedPlugin } from '../../config/host.js';
import { hasCode } from '../../errors.js';
import { log } from '../../log.js';
import { fileNameOf } from '../../os/files/record-store.js';
import { mountAt, readMounts, type Mount } from '../../os/mounts/mount-table.js';
import { within } from '../../wait.js';
import { volumeSettings } from '../settings.js';
import type { MountState } from '../state/mount-states.js';

/** The managed plugin's `propagatedMount`. It holds mount points and nothing else. */
export const propagatedMount = '/mnt/volumes';

export type MountFinder = (name: string) => Mount | undefined;

/** The directory in which one module mounts its volumes. */
export class MountPoints {
  private opened?: { directory: string; installId: string };

  /** `subdirectory` keeps the mounts of a job's workspace apart. */
  constructor(
    private readonly config: Config,
    private readonly subdirectory = '',
  ) {}

  /** Tells installs apart: each managed plugin has a directory of its own at the same path. */
  get installId(): string {
    return this.open().installId;
  }

  of(name: string): string {
    return `${this.open().directory}/${fileNameOf(name)}`;
  }

  /** The path for containers. */
  pathOf({ name, rootPath = '/' }: MountState): string {
    return this.of(name) + (rootPath === '/' ? '' : rootPath);
  }

  readonly mountOf: MountFinder = (name) => mountAt(this.of(name));

  /** For work on many volumes: it reads the mount table at most once. */
  finder(): MountFinder {
    let mounts: Map<string, Mount> | undefined;
    return (name) => {
      mounts ??= new Map(readMounts().map((mount) => [mount.mountPoint, mount]));
      return mounts.get(this.of(name));
    };
  }

  /** Makes the mount point, or gives the mount that is there already. */
  async prepare(name: string): Promise<Mount | undefined> {
    const [path, mount] = [this.of(name), this.mountOf(name)];
    // mkdir would stat an existing mount, and a dead NFS server never answers that.
    if (!mount) await within(path, 20_000, mkdir(path, { recursive: true, mode: 0o700 }));
    return mount;
  }

  /** Never recursive: whatever is in there may be somebody's data. */
  async remove(name: string): Promise<void> {
    try {
      await within(this.of(name), 20_000, rmdir(this.of(name)));
    } catch (error) {
      if (!hasCode(error, 'ENOENT', 'ENOTEMPTY', 'EBUSY')) throw error;
    }
  }

  private open(): { directory: string; installId: string } {
    if (this.opened) return this.opened;
    const path = join(directoryOf(this.config), this.subdirectory);
    mkdirSync(path, { recursive: true, mode: 0o700 });
    const directory = realpathSync(path);
    const { dev, ino, mode } = statSync(directory, { bigint: true });
    if (mode & 0o077n) keepUsersOut(directory, this.config);
    return (this.opened = { directory, installId: `${dev}:${ino}` });
  }
}

/** A user of the host must not reach a volume whose owner happens to have the same number. */
function keepUsersOut(directory: string, config: Config): void {
  const mounts = new Set(readMounts().map(({ mountPoint }) => mountPoint));
  const isOurs = (entry: string): boolean =>
    entry.startsWith('.') || mounts.has(join(directory, entry));
  if (!config.get(volumeSettings.mountPath) || readdirSync(directory).every(isOurs)) {
    return chmodSync(directory, 0o700);
  }
  log.warn(
    `users of this host can reach the volumes under ${directory}, which holds other files too. ` +
      `Give ${volumeSettings.mountPath.key} a directory of its own`,
  );
}

function directoryOf(config: Config): string {
  if (isManagedPlugin(config.environment)) return propagatedMount;
  const { module = defaultModule } = config;
  const path = config.get(volumeSettings.mountPath) ?? config.directory('lib', 'volumes');
  if (module === defaultModule || config.find(volumeSettings.mountPath)?.scoped) return path;
  return join(path, '.modules', fileNameOf(module));
}
