import { join } from 'node:path';
import type { SimulatedBackend } from '../../conformance/simulated.js';
import { ec2Server } from '../../simulators/ec2/api.js';
import { Cloud } from '../../simulators/ec2/cloud.js';
import { Iam } from '../../simulators/ec2/iam.js';
import { MetadataServer } from '../../simulators/ec2/metadata.js';
import { makeScratch, removeScratch } from '../../support/scratch.js';

/** Two Nitro instances in one zone, each with its own metadata service. */
export async function startBackend({ address }: { address?: string } = {}) {
  const directory = makeScratch();
  const cloud = new Cloud(directory);
  const iam = new Iam();
  const key = iam.issue();
  const api = await ec2Server(cloud, iam).listen({ address });
  const servers = [api];

  async function launch(...args: Parameters<Cloud['launch']>) {
    const instance = cloud.launch(...args);
    const metadata = await new MetadataServer(instance, iam).listen({ address });
    servers.push(metadata);
    const settings = {
      ...instance.machine.settings,
      REXRAY_STORAGEDRIVERS: 'ec2',
      EBS_ENDPOINT: api.url,
      EBS_ACCESSKEY: key.accessKeyId,
      EBS_SECRETKEY: key.secretAccessKey,
      EBS_MAXRETRIES: '3',
      EBS_STATUSINITIALDELAY: '15ms',
      EBS_STATUSMAXATTEMPTS: '20',
      AWS_EC2_METADATA_SERVICE_ENDPOINT: metadata.url,
      AWS_SHARED_CREDENTIALS_FILE: join(directory, 'credentials'),
      AWS_CONFIG_FILE: join(directory, 'config'),
    };
    return { instance, metadata, settings };
  }

  const hosts = [await launch('node-a'), await launch('node-b')];
  const backend: SimulatedBackend = {
    settings: [hosts[0].settings, hosts[1].settings],
    servers,
    seed(count) {
      for (let n = 0; n < count; n++) cloud.addVolume({ tags: { Name: `seed-${n}` } });
    },
    addNameless: () => cloud.addVolume().id,
    async stop() {
      await Promise.all(servers.map((server) => server.close()));
      cloud.stop();
      removeScratch(directory);
    },
  };
  return { ...backend, directory, cloud, iam, key, api, hosts, launch };
}
