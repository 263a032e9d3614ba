import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { messageOf } from '../../../src/errors.js';
import { read } from '../../conformance/rig.js';
import type { CloudOptions } from '../../simulators/openstack/cloud.js';
import { account } from '../../simulators/openstack/keystone.js';
import type { Settings } from '../../support/host.js';
import { startOpenStack } from './backend.js';
import { addOldVolume, posts, rigOf } from './rig.js';

const start = (options?: CloudOptions) => rigOf(startOpenStack({ bare: true, ...options }));
const noUser = { OPENSTACK_USERNAME: '', OPENSTACK_PASSWORD: '', OPENSTACK_TENANTNAME: '' };

it.each([1, 2] as const)(
  "mounts 0.3's volume with 0.3's settings, on Keystone 2.0 and Cinder %i",
  async (cinder) => {
    const rig = await start({ identity: ['v2.0'], cinder });
    await addOldVolume(rig, 'old');
    const host = await rig.host({
      OPENSTACK_AUTHURL: `${rig.api.identity.url}/v2.0/`,
      OPENSTACK_REGIONNAME: 'RegionOne',
      OPENSTACK_AVAILABILITYZONENAME: 'east',
    });
    expect(await read(host, await host.volumes.mount('old', 'x'))).toBe('old');
    await host.volumes.create('new');
    expect(rig.state.named('new')).toMatchObject([{ zone: 'east' }]);
  },
);

it("mounts 0.11's volume with the cinder plugin's variables", async () => {
  const rig = await start();
  await addOldVolume(rig, 'old');
  const host = await rig.host({
    ...noUser,
    OPENSTACK_AUTHURL: '',
    REXRAY_STORAGEDRIVERS: 'cinder',
    CINDER_AUTHURL: rig.api.identity.url,
    CINDER_USERNAME: account.userName,
    CINDER_PASSWORD: account.password,
    CINDER_TENANTID: account.projectId,
    CINDER_DOMAINNAME: 'Default',
  });
  expect(await read(host, await host.volumes.mount('old', 'x'))).toBe('old');
});

it('logs in by token, trust or application credential', async () => {
  const rig = await start();
  rig.seed(1);
  const ways: Settings[] = [
    { CINDER_TOKENID: rig.keystone.issue() },
    { CINDER_TOKENID: rig.keystone.issue(), CINDER_TENANTID: account.projectId },
    {
      CINDER_USERID: account.userId,
      CINDER_PASSWORD: account.password,
      CINDER_TRUSTID: account.trustId,
    },
    {
      OPENSTACK_APPLICATIONCREDENTIALID: account.credentialId,
      OPENSTACK_APPLICATIONCREDENTIALSECRET: account.credentialSecret,
    },
  ];
  for (const way of ways) {
    const { driver } = await rig.host({ ...noUser, ...way });
    expect(await driver.names!(), Object.keys(way).join()).toEqual(['seed-0']);
  }
});

it.each([
  ['v2.0', ''],
  ['v3', '/v2.0/'],
] as const)('finds Keystone %s from an authURL that ends in "%s"', async (version, end) => {
  const rig = await start({ identity: [version] });
  const { driver } = await rig.host({ OPENSTACK_AUTHURL: rig.api.identity.url + end });
  expect(await driver.list()).toEqual([]);
});

it('names the setting that is missing or wrong', async () => {
  const rig = await start({ regions: ['North', 'South'] });
  const list = async (settings: Settings) => (await rig.host(settings)).driver.list();
  await expect(list({ OPENSTACK_PASSWORD: '' })).rejects.toThrow(/OPENSTACK_PASSWORD\) is not set/);
  await expect(list({ OPENSTACK_TENANTNAME: '' })).rejects.toThrow(/OPENSTACK_TENANTNAME/);
  await expect(list({ OPENSTACK_AUTHURL: `${rig.api.identity.url}/no` })).rejects.toThrow(
    /authURL/,
  );
  await expect(list({ OPENSTACK_ENDPOINTTYPE: 'internal' })).rejects.toThrow(/no internal block/);
  await expect(list({})).rejects.toThrow(/OPENSTACK_REGIONNAME\) to one of South, North/);
  expect(await list({ OPENSTACK_REGIONNAME: 'north' })).toEqual([]);
});

it('tries a wrong password once, and keeps it out of the error', async () => {
  const rig = await start();
  const { driver } = await rig.host({ OPENSTACK_PASSWORD: 'not-the-one' });
  await expect(driver.list()).rejects.toMatchObject({ kind: 'unauthorized' });
  expect(rig.api.identity.calls).toHaveLength(1);
  rig.api.identity.inject({ status: 400, body: { error: { message: 'not-the-one is short' } } });
  expect(await driver.list().catch(messageOf)).toMatch(/400: \*+ is short/);
});

it('renews a token before it expires', async () => {
  const rig = await start();
  const { driver } = await rig.host();
  await driver.list();
  onTestFinished(() => void vi.useRealTimers());
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 58 * 60_000 });
  await driver.list();
  expect(posts(rig.api.identity)).toHaveLength(2);
  expect(rig.api.volume.calls).toHaveLength(2);
});

it("logs in once more for all callers when a token is revoked, with the password file's new content", async () => {
  const rig = await start();
  const file = join(rig.state.directory, 'password');
  writeFileSync(file, 'outdated\n');
  const { driver } = await rig.host({ OPENSTACK_PASSWORD: '', OPENSTACK_PASSWORDFILE: file });
  await expect(driver.list()).rejects.toThrow(/401/);
  writeFileSync(file, `${account.password}\n`);
  await driver.list();
  rig.keystone.revokeAll();
  await Promise.all(['a', 'b', 'c', 'd'].map((name) => driver.find(name)));
  expect(posts(rig.api.identity)).toHaveLength(3);
});

it('waits out a rate limit, but not a full quota', async () => {
  const rig = await start({ quota: 1 });
  const { volumes } = await rig.host();
  const when = ({ method }: { method: string }) => method === 'POST';
  const overLimit = { code: 413, message: 'This request was rate-limited.', retryAfter: '1' };
  rig.api.volume.inject({ status: 413, body: { overLimit } }, { when });
  rig.api.volume.inject({ status: 429, body: '<html>Too Many Requests</html>' }, { when });
  await volumes.create('first');
  expect(posts(rig.api.volume)).toHaveLength(3);
  await expect(volumes.create('second')).rejects.toThrow(/Maximum number of volumes/);
  expect(posts(rig.api.volume)).toHaveLength(4);
});

it('verifies certificates unless told not to', async () => {
  const rig = await start({ tls: true });
  const instance = async (settings: Settings) => (await rig.host(settings)).driver.instance();
  await expect(instance({})).rejects.toThrow(/certificate.*OPENSTACK_CACERT/);
  expect(rig.api.identity.calls).toEqual([]);
  expect(await instance({ CINDER_CACERT: rig.certificate!.file })).toMatchObject({
    name: 'node-1',
  });
  expect(await instance({ CINDER_INSECURE: 'true' })).toMatchObject({ region: 'RegionOne' });
});
