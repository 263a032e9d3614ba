import { statfs, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Fault } from '../../errors.js';
import type { BackingFile } from '../../os/devices/loop-table.js';
import { draftOf } from '../../os/files/files.js';
import type { GuardedFiles } from '../../os/files/guarded-files.js';
import { reflink } from '../../os/files/images.js';

/** By the type that statfs gives: ext2 to ext4, tmpfs and ramfs. */
const neverShare = [0xef53, 0x01021994, 0x858458f6];

/** Finds out, once for each directory and its disk, whether files there can share blocks. */
export class Reflinks {
  private readonly known = new Map<string, boolean>();

  constructor(private readonly files: GuardedFiles) {}

  /** False also where the store is too full, or too broken, to try. */
  async workIn(directory: string): Promise<boolean> {
    return this.workOn((await this.files.stat(directory))?.dev, directory);
  }

  async workBetween(file: BackingFile, directory: string): Promise<boolean> {
    const { dev } = file.stats;
    const known = this.known.get(keyOf(dev, directory));
    if (known !== undefined) return known;
    return (await this.files.stat(directory))?.dev === dev && this.workOn(dev, directory);
  }

  private async workOn(disk: number | undefined, directory: string): Promise<boolean> {
    const key = keyOf(disk, directory);
    try {
      const works = this.known.get(key) ?? (await this.probe(directory));
      this.known.set(key, works);
      return works;
    } catch (error) {
      if (error instanceof Fault) throw error;
      return false;
    }
  }

  private async probe(directory: string): Promise<boolean> {
    const { files } = this;
    if (neverShare.includes((await files.call('read', () => statfs(directory))).type)) return false;
    const [one, other] = [draftOf(join(directory, 'probe')), draftOf(join(directory, 'probe'))];
    try {
      await files.call('write', () => writeFile(one, 'probe', { mode: 0o600 }));
      return await reflink(files, one, other);
    } finally {
      await files.remove(one);
      await files.remove(other);
    }
  }
}

function keyOf(disk: number | undefined, directory: string): string {
  return `${disk} ${directory}`;
}
