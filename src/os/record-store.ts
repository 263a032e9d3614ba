import { createHash } from 'node:crypto';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { Fault, hasCode, messageOf } from '../errors.js';
import { log } from '../log.js';
import { listDirectory, replaceFile, replaceFileDurably } from './files.js';
import { ReadCache } from './read-cache.js';

export const formatVersion = 1;

interface Stored {
  version?: number;
}

/** One versioned JSON file per name. A broken file reads as absent. */
export class RecordStore<T extends object> {
  private readonly cache?: ReadCache<Stored>;

  /** `cached` is for a store of few records, which are often read or asked for in vain. */
  constructor(
    readonly directory: string,
    private readonly isSound: (record: Partial<T>) => boolean,
    { cached = false } = {},
  ) {
    if (cached) this.cache = new ReadCache(parse);
  }

  read(name: string): T | undefined {
    return this.readFile(this.pathOf(name));
  }

  readAll(): T[] {
    const files = listDirectory(this.directory).filter((file) => file.endsWith('.json'));
    return files.flatMap((file) => this.readFile(`${this.directory}/${file}`) ?? []);
  }

  /** For what a reboot voids anyway. */
  write(name: string, record: T): void {
    replaceFile(this.pathOf(name), this.serialize(name, record));
  }

  writeDurably(name: string, record: T): Promise<void> {
    return replaceFileDurably(this.pathOf(name), this.serialize(name, record));
  }

  remove(name: string): void {
    rmSync(this.pathOf(name), { force: true });
    this.cache?.forget(this.pathOf(name));
  }

  refuseIfNewer(name: string): void {
    const path = this.pathOf(name);
    if (storedVersion(path) <= formatVersion) return;
    throw new Fault('unsafe', `${path} was written by a newer rexray. Upgrade this one`);
  }

  private pathOf(name: string): string {
    return `${this.directory}/${fileNameOf(name)}.json`;
  }

  private readFile(path: string): T | undefined {
    try {
      const stored = this.cache ? this.cache.get(path) : parse(path);
      if (!stored) return undefined;
      const { version, ...record } = stored;
      if (version !== formatVersion) throw new Error(`its format version is ${version}`);
      if (!this.isSound(record)) throw new Error('its fields are wrong');
      return record as T;
    } catch (error) {
      // The record may be sound, and taking it for lost would get it overwritten.
      if (hasCode(error, 'EIO', 'EMFILE', 'ENFILE', 'ENOMEM')) {
        throw new Fault('unavailable', `${path} cannot be read: ${messageOf(error)}`);
      }
      if (!hasCode(error, 'ENOENT')) log.warn(`ignoring the record ${path}: ${messageOf(error)}`);
      return undefined;
    }
  }

  private serialize(name: string, record: T): string {
    this.refuseIfNewer(name);
    return `${JSON.stringify({ version: formatVersion, ...record })}\n`;
  }
}

/** A safe and unique file name for any volume name; backends hold names that we would refuse. */
export function fileNameOf(name: string): string {
  if (/^[a-zA-Z0-9][\w.-]{0,199}$/.test(name)) return name;
  const digest = createHash('sha256').update(name).digest('hex').slice(0, 32);
  return `_${name.replace(/[^\w-]/g, '_').slice(0, 64)}_${digest}`;
}

/** Given a bare encoding, Node builds such an object at each read, for a fifth of its time. */
const asText = { encoding: 'utf8' } as const;

function parse(path: string): Stored {
  return (JSON.parse(readFileSync(path, asText)) ?? {}) as Stored;
}

function storedVersion(path: string): number {
  try {
    return (existsSync(path) && parse(path).version) || 0;
  } catch {
    return 0;
  }
}
