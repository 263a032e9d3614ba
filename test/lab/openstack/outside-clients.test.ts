import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { execa } from 'execa';
import { expect, it, onTestFinished } from 'vitest';
import { startCloud } from '../../simulators/openstack/cloud.js';
import { account } from '../../simulators/openstack/keystone.js';
import { startRackspace } from '../../simulators/rackspace/cloud.js';
import { eventually } from '../../storage/openstack/rig.js';

it('openstacksdk takes a volume through its life on the OpenStack simulator', async () => {
  const cloud = await startCloud({ bare: true });
  onTestFinished(() => cloud.stop());
  cloud.seed(250);
  const server = cloud.state.servers[0].id;
  const auth = {
    auth_url: cloud.api.identity.url,
    username: account.userName,
    password: account.password,
    project_name: account.projectName,
    user_domain_name: 'Default',
    project_domain_id: 'default',
  };
  const script = join(import.meta.dirname, 'use-openstacksdk.py');
  const { stdout } = await execa('/usr/bin/python3', [script], {
    input: JSON.stringify({ auth, server }),
    env: { HOME: cloud.state.directory },
    extendEnv: false,
  });
  expect(JSON.parse(stdout)).toEqual({
    new: 'creating',
    volume: ['from-sdk', 3, 'fast', { a: '1', b: '2' }],
    holders: [server],
    booked: [true],
    deleteAttached: [400, expect.stringContaining('must be available')],
    restored: true,
    missing: [404, expect.stringContaining('could not be found')],
    listed: 251,
    filtered: ['seed-7'],
  });
});

it('pkgcloud takes a volume through its life on the Rackspace simulator', async () => {
  const cloud = await startRackspace({ bare: true });
  onTestFinished(() => cloud.stop());
  // prepare.sh puts it there.
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  const pkgcloud = createRequire(import.meta.url)(join(cache, 'rexray/pkgcloud-2.2.0/pkgcloud'));
  const clientOf = (service: string, secret: object) => {
    const client = pkgcloud[service].createClient({
      provider: 'rackspace',
      authUrl: cloud.api.identity.url,
      region: 'ORD',
      username: account.userName,
      ...secret,
    });
    return (method: string, ...args: unknown[]) => promisify(client[method]).call(client, ...args);
  };
  const storage = clientOf('blockstorage', { apiKey: account.apiKey });
  const compute = clientOf('compute', { password: account.password });
  const reach = (method: string, id: string, status: string) =>
    eventually(async () => (await storage(method, id)).status).toBe(status);
  const server = cloud.state.servers[0].id;

  const { id } = await storage('createVolume', { name: 'db', size: 100, volumeType: 'SSD' });
  await reach('getVolume', id, 'available');
  expect(await compute('attachVolume', server, id)).toMatchObject({
    volumeId: id,
    serverId: server,
  });
  await reach('getVolume', id, 'in-use');
  expect(await storage('getVolumes')).toMatchObject([
    { name: 'db', size: 100, volumeType: 'SSD', attachments: [{ server_id: server }] },
  ]);
  await expect(storage('deleteVolume', id)).rejects.toMatchObject({ statusCode: 400 });

  const snapshot = await storage('createSnapshot', { volumeId: id, force: true });
  await reach('getSnapshot', snapshot.id, 'available');
  expect(await storage('getSnapshots')).toMatchObject([{ volumeId: id, size: 100 }]);
  await storage('deleteSnapshot', snapshot.id);
  await eventually(() => storage('getSnapshots')).toEqual([]);

  await compute('detachVolume', server, id);
  await eventually(() => compute('getVolumeAttachments', server)).toEqual([]);
  await storage('deleteVolume', id);
  await eventually(() => storage('getVolumes')).toEqual([]);
});
