import { join } from 'node:path';
import { startCloud, type CloudOptions } from '../openstack/cloud.js';
import { startXenstore } from './xenstore.js';

/** Rackspace's dialect of OpenStack: Identity v2.0, Cinder v1, and Xen guests with a store each. */
export async function startRackspace(options: CloudOptions = {}) {
  const cloud = await startCloud({
    rackspace: true,
    identity: ['v2.0'],
    cinder: 1,
    regions: ['ORD', 'DFW', 'IAD'],
    volumeZones: ['nova'],
    types: ['SATA', 'SSD'],
    smallest: 75,
    pageLimit: 1000,
    buses: ['xen', 'xen'],
    ...options,
  });
  const xenstores = await Promise.all(
    cloud.state.servers.map(({ id, name }) =>
      startXenstore(join(cloud.state.directory, name, 'xenbus'), {
        name: `instance-${id}`,
        'vm-data/provider_data/region': 'ord',
      }),
    ),
  );
  const stop = async () => {
    await Promise.all(xenstores.map((store) => store.close()));
    await cloud.stop();
  };
  return { ...cloud, xenstores, stop };
}
