import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loopHost } from '../support/loop-host.js';
import { sh } from '../support/scratch.js';

const modeOf = (path: string) => statSync(path).mode & 0o7777;

describe('the directory that containers see', () => {
  it('is /data, empty and 0700 by default', async () => {
    const { volumes, mountPoint } = await loopHost();
    const path = await volumes.mount('pg', 'x', { create: true });
    expect([path, readdirSync(path), modeOf(path)]).toEqual([
      `${mountPoint('pg')}/data`,
      [],
      0o700,
    ]);
  });

  it.for([
    ['a/b', '/a/b'],
    ['/', ''],
    ['', ''],
  ])('follows rootPath=%j', async ([rootPath, inner]) => {
    const { volumes, mountPoint } = await loopHost();
    await volumes.create('pg', { rootPath, uid: '7' });
    const path = await volumes.mount('pg', 'x');
    expect([path, statSync(path).uid]).toEqual([mountPoint('pg') + inner, 7]);
  });

  it('stays where it was when the setting changes', async () => {
    const { volumes, restart } = await loopHost({ LINUX_VOLUME_ROOTPATH: '/first' });
    await volumes.create('pg');
    expect(await (await restart({ LINUX_VOLUME_ROOTPATH: '/second' })).mount('pg', 'x')).toMatch(
      /\/first$/,
    );
  });

  it('lets user 1000 write and not user 1001, with uid=1000,gid=1000,mode=0750', async () => {
    const { volumes } = await loopHost();
    await volumes.create('pg', { uid: '1000', gid: '1000', mode: '0750' });
    const path = await volumes.mount('pg', 'x');
    const touchAs = (id: number) =>
      sh(`cd "$1"; setpriv --reuid ${id} --regid ${id} --clear-groups touch ${id}`, path);
    await touchAs(1000);
    await expect(touchAs(1001)).rejects.toThrow(/Permission denied/);
  });

  it.for([
    [{}, {}, 0o700],
    [{ LINUX_VOLUME_FILEMODE: '755' }, {}, 0o755],
    [{ LINUX_VOLUME_FILEMODE: '755' }, { mode: '2770' }, 0o2770],
    [{}, { mode: 'keep' }, 0o711],
    [{ LINUX_VOLUME_FILEMODE: 'keep' }, {}, 0o711],
  ] as const)(
    'with %j and %j has its mode at each mount, and its owner never reset',
    async ([settings, options, mode]) => {
      const { volumes } = await loopHost(settings);
      await volumes.create('pg', { uid: '5', ...options });
      const path = await volumes.mount('pg', 'x');
      chmodSync(path, 0o711);
      chownSync(path, 999, 999);
      await volumes.unmount('pg', 'x');
      await volumes.mount('pg', 'x');
      expect([modeOf(path), statSync(path).uid]).toEqual([mode, 999]);
    },
  );

  it("warns when an adopted disk's files lie outside it, and can be moved to them", async () => {
    const { volumes, adopt, home, logged } = await loopHost();
    mkdirSync(join(home, 'files'));
    writeFileSync(join(home, 'files/PG_VERSION'), '15');
    await adopt('old', `mkfs.ext4 -qF -d ${home}/files "$1"`);
    await volumes.mount('old', 'x');
    expect(logged.join()).toMatch(/outside its rootPath \/data, such as "PG_VERSION"/);
    await expect(volumes.configure('old', { rootPath: '/' })).rejects.toThrow(/in use/);
    await volumes.unmount('old', 'x');
    await volumes.configure('old', { rootPath: '/' });
    expect(existsSync(join(await volumes.mount('old', 'x'), 'PG_VERSION'))).toBe(true);
    expect((await volumes.get('old'))!.options.rootPath).toBe('/');
  });

  it('is never a link out of the volume', async () => {
    const { volumes, adopt, home, expectIdle } = await loopHost();
    await sh('mkdir -m 755 "$1/files" "$1/outside"; ln -s "$1/outside" "$1/files/data"', home);
    await adopt('old', `mkfs.ext4 -qF -d ${home}/files "$1"`);
    await expect(volumes.mount('old', 'x')).rejects.toThrow(
      /\/data in volume "old" is not a directory/,
    );
    expect(modeOf(join(home, 'outside'))).toBe(0o755);
    expectIdle();
  });

  it('is mounted with the mountOptions of its Create, ro included', async () => {
    const { volumes, restart } = await loopHost();
    await volumes.create('pg', { mountOptions: 'ro,noatime,commit=7' });
    const path = await (await restart()).mount('pg', 'x');
    expect(await sh('findmnt -no OPTIONS -T "$1"', path)).toMatch(/^ro,noatime.*commit=7/);
    // The filesystem itself, so that it holds for the host's copy of a plugin's mount too.
    expect(await sh('findmnt -no FS-OPTIONS -T "$1"', path)).toMatch(/^ro,/);
  });

  it('is never deleted with what somebody left in a mount point', async () => {
    const { volumes, mountPoint } = await loopHost();
    mkdirSync(mountPoint('pg'), { recursive: true });
    writeFileSync(join(mountPoint('pg'), 'stray'), 'data');
    await volumes.mount('pg', 'x', { create: true });
    await volumes.unmount('pg', 'x');
    await volumes.remove('pg');
    expect(readdirSync(mountPoint('pg'))).toEqual(['stray']);
  });
});
