import { describe, expect, it } from 'vitest';
import { read, write } from '../../conformance/rig.js';
import { sh } from '../../support/scratch.js';
import { ownBackend } from '../../support/own-backend.js';
import { startBackend } from './backend.js';

const cut = 'accounting_production_postgres_';
const [long, alike] = [`${cut}data`, `${cut}logs`];

describe("scaleio's names", () => {
  it('refuses a new name that it would have to cut', async () => {
    const { host, system } = await ownBackend(startBackend);
    const { volumes } = await host();
    await expect(volumes.create(long, {})).rejects.toThrow(/at most 31 characters/);
    system.create('pg');
    await expect(volumes.createSnapshot('pg', { name: cut })).rejects.toThrow(/at most 30/);
    expect(system.volumes.size).toBe(1);
  });

  it('finds a volume whose name REX-Ray cut, and keeps it from names that begin alike', async () => {
    const { host, system } = await ownBackend(startBackend);
    const [a, b] = [await host(0), await host(1)];
    await sh(
      'files=$1.files; mkdir -p "$files/data"; printf old >"$files/data/file"; mkfs.ext4 -q -d "$files" "$1"',
      system.platterOf(system.create(cut)).file,
    );
    expect(await read(a, await a.volumes.mount(long, 'x'))).toBe('old');
    await a.volumes.unmount(long, 'x');

    await expect(b.volumes.mount(alike, 'y')).rejects.toThrow(`the disk of volume "${long}"`);
    await expect(b.volumes.remove(alike)).rejects.toThrow(`remove "${cut}"`);
    expect(system.byName(cut)!.sdcs).toEqual([]);
    expect(await read(b, await b.volumes.mount(long, 'y'))).toBe('old');
  });

  it('keeps a new volume of 31 characters from longer names', async () => {
    const { volumes } = await (await ownBackend(startBackend)).host();
    await volumes.create(cut, {});
    await expect(volumes.mount(long, 'x')).rejects.toThrow(`the disk of volume "${cut}"`);
  });

  it("lists REX-Ray's clones as volumes, and our snapshots as snapshots", async () => {
    const { host, system } = await ownBackend(startBackend);
    const { volumes } = await host();
    const source = system.create('pg');
    system.snapshot(source, 'old-clone');
    system.create(null);
    await volumes.createSnapshot('pg', { name: 'nightly' });
    await volumes.remove('pg');
    expect(await volumes.names()).toMatchObject([{ name: 'old-clone' }]);
    expect(await volumes.get('old-clone')).toBeDefined();
    expect(await volumes.get('@nightly')).toBeUndefined();
    expect(await volumes.listSnapshots()).toMatchObject([{ name: 'nightly' }]);
  });
});

describe("scaleio's devices", () => {
  async function withVolume(settings = {}) {
    const backend = await ownBackend(startBackend);
    const { driver, volumes } = await backend.host(0, settings);
    const { system } = backend;
    const volume = system.create('pg');
    const attach = async () => driver.attach((await driver.find('pg'))!);
    return {
      ...backend,
      volumes,
      attach,
      volume,
      sdc: system.sdcs[0],
      id: `${system.id}-${volume.id}`,
    };
  }

  it('are found without udev, and despite a link to another disk', async () => {
    const { attach, sdc, id } = await withVolume();
    sdc.hasUdev = false;
    const own = { device: expect.stringMatching(/scinib$/) };
    expect(await attach()).toMatchObject(own);
    sdc.link(id, 'scinia');
    expect(await attach()).toMatchObject(own);
  });

  it('are found by their links where the GUID is set and there is no tool', async () => {
    const { host, system } = await withVolume();
    const { driver } = await host(0, {
      SCALEIO_DRVCFG: '/missing',
      SCALEIO_GUID: system.sdcs[0].guid.toLowerCase(),
    });
    expect(await driver.attach((await driver.find('pg'))!)).toMatchObject({
      device: expect.stringMatching(/scinib$/),
    });
  });

  it('are unmapped again when they never appear', async () => {
    const { volumes, volume, sdc } = await withVolume({ LINUX_DEVICE_ATTACHTIMEOUT: '100ms' });
    sdc.connected = false;
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(/waiting for the SDC's device/);
    expect(volume.sdcs).toEqual([]);
  });

  it('need an SDC, which listing does not', async () => {
    const { volumes, system } = await withVolume({ SCALEIO_DRVCFG: '/missing' });
    system.map(system.create('other'), system.sdcs[1]);
    expect(await volumes.list()).toHaveLength(2);
    await expect(volumes.mount('pg', 'x')).rejects.toThrow(/no tool at \/missing/);
  });

  it('are formatted when new, though a pool without zero padding shows old bytes', async () => {
    const a = await (await ownBackend(startBackend)).host();
    await a.volumes.create('pg', { volumeType: 'hdd' });
    const path = await a.volumes.mount('pg', 'x');
    await write(a, path, 'new');
    expect(await read(a, path)).toBe('new');
  });
});
