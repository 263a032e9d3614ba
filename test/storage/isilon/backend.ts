import type { SimulatedBackend } from '../../conformance/simulated.js';
import { Cluster } from '../../simulators/isilon/cluster.js';
import { makeCertificate } from '../../simulators/kit/server.js';
import { makeScratch, removeScratch, sh } from '../../support/scratch.js';

export const addresses = ['127.0.6.1', '127.0.6.2'];

/** A cluster's API, without NFS, and two hosts that differ in their addresses on loopback. */
export async function startBackend({ address, files }: { address?: string; files?: string } = {}) {
  const directory = makeScratch();
  const cluster = new Cluster(files ?? directory);
  const tls = makeCertificate(directory, address);
  const api = await cluster.server.listen({ tls, address });
  await sh('for own; do ip address replace "$own/32" dev lo; done', ...addresses);

  const settingsOf = (own: string) => ({
    REXRAY_STORAGEDRIVERS: 'isilon',
    ISILON_ENDPOINT: api.url,
    ISILON_CACERT: tls.file,
    ISILON_USERNAME: cluster.account.user,
    ISILON_PASSWORD: cluster.account.password,
    ISILON_DATASUBNET: `${own}/32`,
    ISILON_QUOTAS: 'true',
  });

  const backend: SimulatedBackend = {
    settings: [settingsOf(addresses[0]), settingsOf(addresses[1])],
    servers: [api],
    seed(count) {
      for (let n = 0; n < count; n++) cluster.tree.make(`/ifs/volumes/seed-${n}`);
    },
    async stop() {
      await api.close();
      removeScratch(directory);
    },
  };
  return { ...backend, cluster, api, tree: cluster.tree, platform: cluster.platform };
}
