import { describe, expect, it } from 'vitest';
import { ownBackend } from '../../support/own-backend.js';
import { startBackend } from './backend.js';

async function twoHosts(settings = {}) {
  const backend = await ownBackend(startBackend);
  const [a, b] = [await backend.host(0, settings), await backend.host(1)];
  const [volume] = ['pg', 'other'].map((name) => backend.cluster.create(name));
  const holders = () => backend.cluster.mapsOf(volume).map(({ group }) => group.name);
  return {
    ...backend,
    a: a.volumes,
    b: b.volumes,
    drivers: [a.driver, b.driver],
    holders,
    kernel: backend.fabric.hosts.get('node-a')!,
  };
}

describe("xtremio's hosts", () => {
  it('leave a volume to one of two that map it at the same moment', async () => {
    const { drivers, api, holders } = await twoHosts();
    const volume = (await drivers[0].find('pg'))!;
    api.inject({ delayMs: 300 }, { times: 2, when: ({ method }) => method === 'POST' });
    const results = await Promise.allSettled(drivers.map((driver) => driver.attach(volume)));
    const winners = ['node-a', 'node-b'].filter((_, at) => results[at].status === 'fulfilled');
    expect(winners).toHaveLength(1);
    expect(holders()).toEqual(winners);
  });

  it('delete their paths when they detach, and leave other disks alone', async () => {
    const { a, kernel, holders } = await twoHosts();
    await a.attach('pg');
    expect([...kernel.disks.keys()]).toEqual([1, 2]);
    await a.detach('pg');
    expect([...kernel.disks.keys()]).toEqual([1]);
    expect(holders()).toEqual([]);
  });

  it("never give a dead disk's LUN to another volume, and drop the disk at the late detach", async () => {
    const { a, b, kernel } = await twoHosts();
    await a.attach('pg');
    await b.attach('pg', { force: true });
    await a.attach('other');
    expect(kernel.offered.get(3)?.volume.name).toBe('other');
    await a.unmount('pg', 'x');
    expect([...kernel.disks.keys()]).toEqual([1, 3]);
  });

  it('take no single path where deviceMapper is set, and unmap again', async () => {
    const { a, holders } = await twoHosts({
      XTREMIO_DEVICEMAPPER: 'true',
      LINUX_DEVICE_ATTACHTIMEOUT: '200ms',
    });
    await expect(a.attach('pg')).rejects.toThrow(/waiting for the multipath device/);
    expect(holders()).toEqual([]);
  });

  it('are refused when they share an initiator group, or are unknown to the array', async () => {
    const { a, b, cluster, holders } = await twoHosts();
    cluster.addInitiator('iqn.1993-08.org.debian:01:node-c', 'node-a');
    await expect(a.attach('pg')).rejects.toThrow(/group "node-a" holds more than this host's/);
    cluster.initiators.splice(1, 1);
    await expect(b.attach('pg')).rejects.toThrow(/no initiator with the address iqn.*node-b/);
    expect(holders()).toEqual([]);
  });
});

describe("the simulator's SCSI layer", () => {
  it('ends a scan before a later delete, as the kernel does', async () => {
    const { a, kernel } = await twoHosts();
    await a.attach('pg');
    kernel.machine.write('class/scsi_host/host2/scan', '- - 2');
    kernel.machine.write(`block/${kernel.disks.get(2)!.name}/device/delete`, '1');
    kernel.react();
    expect([...kernel.disks.keys()]).toEqual([1]);
  });
});
