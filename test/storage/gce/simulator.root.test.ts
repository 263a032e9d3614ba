/** Google's own client drives the simulator, and asks for each change as the driver does. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, it, onTestFinished, vi } from 'vitest';
import { homeZone as zone } from '../../simulators/gce/project.js';
import { project } from '../../simulators/gce/protocol.js';
import { inVolume, useBackend } from '../shared/cloud-rig.js';
import { startBackend } from './backend.js';

const rig = useBackend(startBackend);
const require = createRequire(import.meta.url);

function googlesClient() {
  for (const name of ['GCE_METADATA_IP', 'GCE_METADATA_HOST']) {
    vi.stubEnv(name, rig.settings[0].GCE_METADATA_HOST);
  }
  for (const name of ['NO_PROXY', 'no_proxy']) vi.stubEnv(name, '127.0.0.1');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { Compute } = require('google-auth-library');
  const { compute_v1 } = require('@googleapis/compute/build/v1.js');
  const options = { auth: new Compute(), rootUrl: rig.api.url, params: { project } };
  return new compute_v1.Compute(options);
}

/** The kinds of change that the API has been asked for since the last call. */
function takeChanges(): Set<string> {
  const changes = rig.api.calls.splice(0).filter(({ method }) => method !== 'GET');
  return new Set(
    changes.map(({ method, url }) => {
      url.searchParams.delete('requestId');
      return `${method} ${url.pathname}${url.search}`;
    }),
  );
}

it("takes a disk through its life on the same paths as Google's client", async () => {
  const { disks, instances, snapshots, zoneOperations, globalOperations } = googlesClient();
  async function finish(call) {
    const begun = (await call).data;
    const read = begun.zone
      ? () => zoneOperations.get({ zone, operation: begun.name })
      : () => globalOperations.get({ operation: begun.name });
    await vi.waitFor(async () => expect((await read()).data.status).toBe('DONE'), 20_000);
    expect((await read()).data.error).toBeUndefined();
  }
  const [disk, instance] = [
    { zone, disk: 'db' },
    { zone, instance: 'node-a' },
  ];
  await finish(disks.insert({ zone, requestBody: { name: 'db', sizeGb: '1' } }));
  const { selfLink: source, labelFingerprint } = (await disks.get(disk)).data;
  await finish(instances.attachDisk({ ...instance, requestBody: { source, deviceName: 'db' } }));
  await finish(disks.setLabels({ zone, resource: 'db', requestBody: { labelFingerprint } }));
  await finish(instances.detachDisk({ ...instance, deviceName: 'db' }));
  await finish(disks.resize({ ...disk, requestBody: { sizeGb: '2' } }));
  await finish(disks.createSnapshot({ ...disk, requestBody: { name: 'snap' } }));
  await finish(snapshots.delete({ snapshot: 'snap' }));
  await finish(disks.delete(disk));
  const googles = takeChanges();

  const host = await rig.host();
  await host.volumes.create('db');
  await inVolume(host, 'db', 'true');
  await host.volumes.resize('db', 2 * 2 ** 30);
  await host.volumes.createSnapshot('db', { name: 'snap' });
  await host.volumes.removeSnapshot({ name: 'snap' });
  await host.volumes.remove('db');
  expect(takeChanges()).toEqual(googles);
});

it("uses no field that Google's schema lacks, nor one of another type", async () => {
  const schemas = readFileSync(require.resolve('@googleapis/compute/build/v1.d.ts'), 'utf8');
  function check(schema: string, resources: Iterable<object>) {
    const start = schemas.indexOf(`interface Schema$${schema} {`);
    const declared = schemas.slice(start, schemas.indexOf('\n    }', start));
    const fields = [...resources].flatMap((resource) => Object.entries(resource));
    expect(fields).not.toHaveLength(0);
    for (const [name, value] of fields.filter(([, given]) => given !== undefined)) {
      const type = new RegExp(`^ {8}${name}\\?: (.*)`, 'm').exec(declared)?.[1];
      const kind = type && (/^(string|number|boolean) /.exec(type)?.[1] ?? 'object');
      expect(kind, `${schema}.${name}`).toBe(typeof value);
    }
  }
  const { volumes } = await rig.host();
  await volumes.create('db', { volumeType: 'pd-extreme', iops: '2500', encryptionKey: 'key' });
  await volumes.createSnapshot('db', { name: 'snap' });
  await volumes.create('twin', { snapshotName: 'snap' });
  await volumes.attach('twin');
  const attaches = rig.api.calls.filter(({ url }) => url.pathname.endsWith('/attachDisk'));
  // The simulator keeps each field that the driver gave a disk or a snapshot.
  check('Disk', rig.project.disks.values());
  check('Snapshot', rig.project.snapshots.values());
  check('Operation', rig.project.operations.values());
  check('AttachedDisk', [JSON.parse(attaches[0].body), ...rig.hosts[0].instance.disks]);
});

it("gives Google's client lists and errors that it can read", async () => {
  const { disks } = googlesClient();
  const { items, nextPageToken: pageToken } = (await disks.list({ zone, maxResults: 1 })).data;
  const rest = (await disks.aggregatedList({ pageToken })).data.items[`zones/${zone}`].disks;
  expect([...items, ...rest]).toMatchObject([{ name: 'node-a' }, { name: 'node-b' }]);
  await expect(disks.get({ zone, disk: 'absent' })).rejects.toMatchObject({
    status: 404,
    message: expect.stringMatching(/^The resource .*absent' was not found$/),
  });
});
