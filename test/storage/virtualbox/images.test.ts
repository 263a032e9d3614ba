import { describe, expect, it } from 'vitest';
import { calling } from '../../simulators/kit/soap.js';
import { gate, rigFor, specOf } from '../../support/backend-rig.js';
import { startVirtualBox } from './backend.js';

const GiB = 2 ** 30;

describe("VirtualBox's disks as volumes", () => {
  it("lists what REX-Ray made anywhere, but no machine's own disk", async () => {
    const { a, box, volumePath } = await rigFor(startVirtualBox());
    for (const location of [`${volumePath}/in.vdi`, '/old/place/moved', '/vms/base/box.vmdk']) {
      box.addDisk(location);
    }
    expect((await a.volumes.names()).map(({ name }) => name)).toEqual(['in.vdi', 'moved']);
    expect(await a.driver.find('box.vmdk')).toMatchObject({ networkName: '/vms/base/box.vmdk' });
  });

  it('prefers the disk in volumePath, and does not guess among others', async () => {
    const { a, box, volumePath } = await rigFor(startVirtualBox());
    for (const place of ['/one', '/two']) box.addDisk(`${place}/pg`);
    await expect(a.driver.find('pg')).rejects.toThrow('/one/pg, /two/pg');
    const own = box.addDisk(`${volumePath}/pg`);
    expect((await a.driver.find('pg'))!.id).toBe(own.id);
  });

  it('knows the size of a disk that VirtualBox has not opened since it started', async () => {
    const { a, box, volumePath } = await rigFor(startVirtualBox());
    box.addDisk(`${volumePath}/pg`, 3 * GiB).stage = 'Inaccessible';
    expect(await a.driver.find('pg')).toMatchObject({ bytes: 3 * GiB, status: 'Created' });
  });

  it('finds a volume among many in as few requests as alone, once it has seen them', async () => {
    const { a, seed, servers } = await rigFor(startVirtualBox());
    await a.driver.create(specOf('pg'));
    const count = async () => {
      const before = servers[0].calls.length;
      await a.driver.find('pg');
      return servers[0].calls.length - before;
    };
    const alone = await count();
    seed(20);
    expect([await count(), await count()]).toEqual([alone + 20, alone]);
  });

  it('shows a disk only when it is complete, and then with its labels', async () => {
    const { a, b, box } = await rigFor(startVirtualBox());
    const task = gate();
    box.pace = task.passed;
    const creating = a.volumes.create('pg', { size: '1', rootPath: '/db' });
    await task.reachedBy(1);
    expect(await b.driver.find('pg')).toBeUndefined();
    task.open();
    await creating;
    expect(box.extraData.size).toBe(0);
    expect((await b.driver.find('pg'))!.labels).toMatchObject({ rootPath: '/db', state: 'blank' });
  });

  it("leaves nothing of a removed volume in VirtualBox's settings", async () => {
    const { a, box } = await rigFor(startVirtualBox());
    await a.driver.label!(await a.driver.create(specOf('pg')), { uid: '1' });
    expect(box.extraData.size).toBe(1);
    await a.volumes.remove('pg');
    expect([box.extraData.size, box.disk('pg')]).toEqual([0, undefined]);
  });

  it('tells why a task failed', async () => {
    const { a, box } = await rigFor(startVirtualBox());
    box.fileError = 'VERR_DISK_FULL';
    await expect(a.volumes.create('pg')).rejects.toThrow(/could not make .*VERR_DISK_FULL/s);
  });

  it('leaves an unregistered file alone, and says how to register it', async () => {
    const { box, hostWith, volumePath } = await rigFor(startVirtualBox());
    box.createFile(`${volumePath}/pg`);
    const { volumes } = await hostWith({ VIRTUALBOX_TASKTIMEOUT: '1s' });
    await expect(volumes.create('pg')).rejects.toThrow(`showmediuminfo disk "${volumePath}/pg"`);
  });

  it('allocates the whole image for sparse=false', async () => {
    const { a, box } = await rigFor(startVirtualBox());
    await a.volumes.create('thin');
    await a.volumes.create('thick', { sparse: 'false' });
    expect(['thin', 'thick'].map((name) => box.disk(name).variant)).toEqual(['Standard', 'Fixed']);
  });

  it('cannot grow a VMDK, and names a copy that can', async () => {
    const { a, box, volumePath } = await rigFor(startVirtualBox());
    box.addDisk(`${volumePath}/old`);
    await expect(a.volumes.resize('old', 2 * GiB)).rejects.toThrow('volumeName=old -o size=2GiB');
    await a.volumes.create('new', { volumeName: 'old', size: '2GiB' });
    expect(await a.driver.find('new')).toMatchObject({ bytes: 2 * GiB, volumeType: 'VDI' });
  });

  it('makes one copy of the right size when the answer to it is lost', async () => {
    const { a, servers } = await rigFor(startVirtualBox());
    await a.volumes.create('pg', { size: '1' });
    servers[0].inject('lose the answer', { when: calling('IMedium_cloneToBase') });
    await a.volumes.create('copy', { volumeName: 'pg', size: '2' });
    expect((await a.driver.list()).map(({ bytes }) => bytes)).toEqual([GiB, 2 * GiB]);
  });

  it("keeps a snapshot's details after its volume has gone", async () => {
    const { a, b } = await rigFor(startVirtualBox());
    const { id } = await a.volumes.create('pg', { size: '1', rootPath: '/db' });
    await a.volumes.createSnapshot('pg', { name: 'pg', description: '<before> & "after"' });
    await a.volumes.remove('pg');
    expect(await b.volumes.names()).toEqual([]);
    expect(await b.driver.snapshots!.list()).toMatchObject([
      { name: 'pg', volumeId: id, description: '<before> & "after"', labels: { rootPath: '/db' } },
    ]);
    const copying = a.volumes.copySnapshot({ name: 'pg' }, { name: 'far', region: 'west' });
    await expect(copying).rejects.toThrow(/cannot copy a snapshot to a region/);
  });
});

describe('virtualbox.volumePath', () => {
  it('can be a Windows path, where two names that differ in case never share a disk', async () => {
    const { box, hostWith } = await rigFor(startVirtualBox({ windows: true }));
    const { volumes, driver } = await hostWith({ VIRTUALBOX_TASKTIMEOUT: '2s' });
    const old = box.addDisk('d:/docker volumes/old.vdi');
    await volumes.create('pg');
    await volumes.createSnapshot('pg', { name: 'nightly' });
    expect(box.disk('pg').location).toBe('D:\\Docker Volumes\\pg');
    expect(box.disk('nightly').location).toBe('D:\\Docker Volumes\\.snapshots\\nightly');
    expect((await driver.list()).map(({ id }) => id)).toEqual([old.id, box.disk('pg').id]);
    await expect(volumes.create('PG')).rejects.toThrow(/letter's case/);
    for (const name of ['nul', 'pg.']) {
      await expect(volumes.create(name)).rejects.toThrow(/cannot be a file/);
    }
  });

  it('must be a full path, and is needed only to make a disk', async () => {
    const { box, hostWith } = await rigFor(startVirtualBox());
    await expect(hostWith({ VIRTUALBOX_VOLUMEPATH: 'volumes' })).rejects.toThrow(/a full path/);
    const { volumes } = await hostWith({ VIRTUALBOX_VOLUMEPATH: '' });
    box.addDisk('/old');
    expect(await volumes.get('old')).toMatchObject({ name: 'old' });
    await expect(volumes.create('new')).rejects.toThrow(/VIRTUALBOX_VOLUMEPATH\) is not set/);
  });

  it('is never left by a name', async () => {
    const { a } = await rigFor(startVirtualBox());
    for (const name of ['..', '../pg', 'a/b', 'a\\b', '.snapshots']) {
      await expect(a.driver.create(specOf(name))).rejects.toThrow(/cannot be a file/);
    }
  });
});
