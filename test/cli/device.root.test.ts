import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { commandLine } from '../support/command-line.js';
import { checksum } from '../support/loop-host.js';
import { makeScratch, mountsUnder, removeScratch, sh } from '../support/scratch.js';
import { environmentIn } from '../support/service.js';

/** A blank device of the test's own, and a directory to mount it on. */
async function start() {
  const home = makeScratch();
  onTestFinished(() => void removeScratch(home));
  const image = join(home, 'image');
  const device = await sh('truncate -s 32M "$1"; losetup --find --show "$1"', image);
  const directory = join(home, 'a directory');
  mkdirSync(directory);
  return { home, image, device, directory, ...commandLine(environmentIn(home)) };
}

describe('the device commands', () => {
  it('format, mount, list and unmount, and never format what is mounted', async () => {
    const { ok, fails, json, home, device, directory } = await start();
    await ok(`device format --devicename ${device}`);
    await ok(`device mount --deviceName=${device} --mountOptions noatime --mountPoint`, directory);
    const [mount] = await json(`device ls --devicename ${device}`);
    expect(Object.keys(mount).join()).toBe(
      'ID,Parent,Major,Minor,Root,Mountpoint,Opts,Optional,Fstype,Source,VfsOpts',
    );
    expect(mount).toMatchObject({
      Major: 7,
      Mountpoint: directory,
      Opts: 'rw,noatime',
      Fstype: 'ext4',
    });
    expect(await fails(`device format --devicename ${device} --overwritefs`)).toContain('in use');
    await ok('device unmount --mountpoint', directory);
    expect(mountsUnder(home)).toEqual([]);
  });

  it.each([
    ['a filesystem', 'mkfs.ext4 -q "$1"', 0, /holds ext4 already/],
    ['another signature', 'mkswap "$1" 2>&1', 1, /holds swap.*--overwritefs/],
    ['unknown data', 'echo data | dd of="$1" conv=fsync 2>&1', 1, /holds data.*--overwritefs/],
  ])('leave %s as it is', async (_what, fill, status, message) => {
    const { run, device, image } = await start();
    await sh(fill, device);
    const before = await checksum(image);
    const { exitCode, stderr } = await run(`device format --devicename ${device}`);
    expect([exitCode, stderr]).toEqual([status, expect.stringMatching(message)]);
    expect(await checksum(image)).toBe(before);
  });

  it('erase with the override, but never a plain file', async () => {
    const { ok, fails, device, image } = await start();
    await sh('mkswap "$1" 2>&1', device);
    expect(await fails(`device format --devicename ${image} --overwritefs`)).toContain(
      'no block device',
    );
    await ok(`device format --devicename ${device} --overwriteFS`);
    expect(await sh('blkid -p -o value -s TYPE "$1"', device)).toBe('ext4');
  });
});
