import { describe, expect, it } from 'vitest';
import { isDiskOf, serialOf } from '../../../src/storage/virtualbox/host.js';
import { VirtualMachine } from '../../simulators/virtualbox/machine.js';
import { rigFor, specOf } from '../../support/backend-rig.js';
import { natMac, startVirtualBox } from './backend.js';

describe("a VirtualBox disk's serial number", () => {
  const id = '37d9fb0a-1111-4222-8333-444420b4d07e';

  it("has the UUID's last bytes in reverse", () => {
    expect(serialOf(id)).toBe('VB37d9fb0a-7ed0b420');
  });

  it('must match as a whole', () => {
    const serials = ['VB37d9fb0a-7ed0b420', 'VB37d9fb0a-20b4d07e', 'VB37d9fb0a', undefined];
    const disks = serials.map((serial) => ({ name: '', path: '', sysPath: '', bytes: 1, serial }));
    expect(disks.filter(isDiskOf(id))).toEqual([disks[0]]);
  });
});

describe('a VirtualBox guest', () => {
  it('finds its machine though others share one of its addresses or are switched off', async () => {
    const { a, box, machines } = await rigFor(startVirtualBox());
    box.machines.push(
      Object.assign(new VirtualMachine('old', machines[0].macs), { state: 'Saved' }),
    );
    expect(await a.driver.instance()).toEqual({ id: machines[0].id, name: 'node-a' });
  });

  it('does not guess between clones, and can be told which it is', async () => {
    const { a, box, machines, hostWith } = await rigFor(startVirtualBox());
    box.machines.push(new VirtualMachine('twin', machines[0].macs));
    await expect(a.driver.instance()).rejects.toThrow(/node-a and twin.*localMachineNameOrId/);
    for (const given of ['node-a', machines[0].id]) {
      const told = await hostWith({ VIRTUALBOX_LOCALMACHINENAMEORID: given });
      expect((await told.driver.instance()).id).toBe(machines[0].id);
    }
  });

  it('says so if no machine is it, and never takes that for a missing volume', async () => {
    const { a, box, hostWith } = await rigFor(startVirtualBox());
    for (const machine of box.machines) machine.macs = [natMac.replace('4d', '4e')];
    await expect(a.driver.instance()).rejects.toThrow(/no running machine has/);
    const misnamed = await hostWith({ VIRTUALBOX_LOCALMACHINENAMEORID: 'node-z' });
    await expect(misnamed.driver.find('pg')).rejects.toMatchObject({
      kind: 'invalid',
      message: expect.stringMatching(/no machine "node-z"/),
    });
  });
});

describe('the login to vboxwebsrv', () => {
  it('is renewed when it has lapsed, and ended at the end', async () => {
    const { a, service } = await rigFor(startVirtualBox());
    const volume = await a.driver.create(specOf('pg'));
    service.logins.clear();
    await a.driver.label!(volume, { uid: '7' });
    expect(await a.driver.find('pg')).toMatchObject({ id: volume.id, labels: { uid: '7' } });
    expect(service.logins.size).toBe(1);
    await a.driver.close!();
    expect(service.logins.size).toBe(0);
  });

  it('names the settings when it is refused', async () => {
    const { hostWith } = await rigFor(startVirtualBox());
    const { driver } = await hostWith({ VIRTUALBOX_PASSWORD: 'not the password' });
    await expect(driver.list()).rejects.toThrow(/refused the user "vbox".*VIRTUALBOX_USERNAME/);
  });

  it('needs no user where the host asks for none', async () => {
    const { service, hostWith } = await rigFor(startVirtualBox());
    service.account = undefined;
    const { driver } = await hostWith({ VIRTUALBOX_USERNAME: '', VIRTUALBOX_PASSWORD: '' });
    expect(await driver.list()).toEqual([]);
  });

  it("checks a certificate, unless insecure or REX-Ray's tls says not to", async () => {
    const { a, certificate, hostWith } = await rigFor(startVirtualBox({ tls: true }));
    await expect(a.driver.list()).rejects.toThrow(/certificate.*VIRTUALBOX_CACERT/);
    const ways = { CACERT: certificate!.file, INSECURE: 'true', TLS: 'true' };
    for (const [name, value] of Object.entries(ways)) {
      const { driver } = await hostWith({ [`VIRTUALBOX_${name}`]: value });
      expect(await driver.list()).toEqual([]);
    }
  });
});
