import type { StartBackend } from '../../conformance/simulated.js';
import { makeCertificate } from '../../simulators/kit/server.js';
import { Symmetrix } from '../../simulators/vmax/array.js';
import { Inventory } from '../../simulators/vmax/inventory.js';
import { Provider } from '../../simulators/vmax/provider.js';
import { Vcenter } from '../../simulators/vmax/vcenter.js';
import { makeScratch, removeScratch } from '../../support/scratch.js';

export const group = 'esx_cluster_sg';

export async function startVmax({ address = '127.0.0.1', plainHttp = false } = {}) {
  const directory = makeScratch();
  const array = new Symmetrix(directory);
  const inventory = new Inventory(array, group);
  const hosts = inventory.addHosts(2);

  const [datastore, foreign] = ['datastore1', 'oracle_redo'].map((name) => array.create(name));
  for (const device of [datastore, foreign]) array.mask(device, group);
  for (const host of hosts) host.rescan();
  inventory.datastores.add(datastore);
  const stranger = inventory.addMachine('oracle', hosts[0], ['00:50:56:00:00:01']);
  stranger.add({ bus: 0, unit: 1, fileName: '[datastore1] oracle/redo.vmdk', lun: foreign });
  const machines = ['a', 'b'].map((name, index) =>
    inventory.addMachine(`node-${name}`, hosts[index], [`00:50:56:00:00:0${name}`], true),
  );
  // Each guest has a disk of the same array that is no volume.
  for (const machine of machines) {
    const lun = array.create(`scratch_${machine.name}`);
    machine.add({ bus: 0, unit: 1, fileName: `[datastore1] ${machine.name}/scratch.vmdk`, lun });
  }

  const smisUser = { userName: 'admin', password: '#1Password' };
  const vsphereUser = { userName: 'VSPHERE.LOCAL\\rexray', password: `s3cret <&"'> &amp;` };
  const provider = new Provider(array, smisUser);
  const vcenter = new Vcenter(inventory, vsphereUser);
  const tls = makeCertificate(directory, address);
  const servers = [
    await provider.server.listen({ address, tls: plainHttp ? undefined : tls }),
    await vcenter.server.listen({ address, tls }),
  ];
  const [a, b] = machines.map(({ guest }) => ({
    REXRAY_STORAGEDRIVERS: 'vmax',
    VMAX_SMISHOST: address,
    VMAX_SMISPORT: new URL(servers[0].url).port,
    VMAX_CACERT: tls.file,
    VMAX_USERNAME: smisUser.userName,
    VMAX_PASSWORD: smisUser.password,
    VMAX_SID: array.sid,
    VMAX_VOLUMEPREFIX: 'rexray_',
    VMAX_STORAGEGROUP: group,
    VMAX_VMH_HOST: new URL(servers[1].url).host,
    VMAX_VMH_CACERT: tls.file,
    VMAX_VMH_USERNAME: vsphereUser.userName,
    VMAX_VMH_PASSWORD: vsphereUser.password,
    ...guest!.settings,
  }));

  return {
    array,
    provider,
    inventory,
    vcenter,
    machines,
    stranger,
    settings: [a, b] as [typeof a, typeof b],
    servers,
    seed(count: number) {
      for (let index = 0; index < count; index++) array.create(`rexray_seed-${index}`);
    },
    addNameless: () => array.create('rexray_').id,
    async stop() {
      await Promise.all(servers.map((server) => server.close()));
      for (const machine of inventory.machines) machine.stop();
      for (const device of array.devices.values()) device.destroy();
      removeScratch(directory);
    },
  };
}

export const startBackend: StartBackend = startVmax;
