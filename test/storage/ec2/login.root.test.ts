import { writeFileSync } from 'node:fs';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { messageOf } from '../../../src/errors.js';
import { successReply } from '../../simulators/ec2/protocol.js';
import { SimulatedServer } from '../../simulators/kit/server.js';
import { useBackend } from '../shared/cloud-rig.js';
import { startBackend } from './backend.js';

const rig = useBackend(startBackend);
const noKeys = { EBS_ACCESSKEY: '', EBS_SECRETKEY: '' };
const lastKeyId = () => /Credential=(\w+)/.exec(rig.api.calls.at(-1)!.headers.authorization!)![1];

async function keyUsedWith(settings: Record<string, string>) {
  await (await rig.host({ ...noKeys, ...settings })).driver.list();
  return lastKeyId();
}

function writeProfile(name: string, { accessKeyId, secretAccessKey }) {
  const keys = `aws_access_key_id=${accessKeyId}\naws_secret_access_key=${secretAccessKey}`;
  writeFileSync(rig.settings[0].AWS_SHARED_CREDENTIALS_FILE, `[${name}]\n${keys}\n`);
}

// The SDK reads the process's own variables.
beforeEach(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, '');
  return () => vi.unstubAllEnvs();
});

it("tries the settings, Amazon's variables, its shared file and the role, in that order", async () => {
  const [inFile, inVariables, of03, of011] = [1, 2, 3, 4].map(() => rig.iam.issue());
  expect(await keyUsedWith({})).toMatch(/^ASIA/);
  writeProfile('default', inFile);
  expect(await keyUsedWith({})).toBe(inFile.accessKeyId);
  vi.stubEnv('AWS_ACCESS_KEY_ID', inVariables.accessKeyId);
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', inVariables.secretAccessKey);
  expect(await keyUsedWith({})).toBe(inVariables.accessKeyId);
  const old = { AWS_ACCESSKEY: of03.accessKeyId, AWS_SECRETKEY: of03.secretAccessKey };
  expect(await keyUsedWith(old)).toBe(of03.accessKeyId);
  const newer = { EBS_ACCESSKEY: of011.accessKeyId, EBS_SECRETKEY: of011.secretAccessKey };
  expect(await keyUsedWith({ ...old, ...newer })).toBe(of011.accessKeyId);
});

it('takes no other identity in place of a profile that is missing', async () => {
  await expect(keyUsedWith({ AWS_PROFILE: 'absent' })).rejects.toThrow(/credentials.*absent/);
});

it("assumes a profile's role", async () => {
  const role = rig.iam.issue(3600_000);
  const sts = await new SimulatedServer(async (call) => {
    await rig.iam.authenticate(call, 'sts');
    const Credentials = {
      AccessKeyId: role.accessKeyId,
      SecretAccessKey: role.secretAccessKey,
      SessionToken: role.sessionToken,
      Expiration: new Date(role.expiresAt).toISOString(),
    };
    return successReply('AssumeRole', { AssumeRoleResult: { Credentials } });
  }).listen();
  onTestFinished(() => sts.close());
  vi.stubEnv('AWS_ENDPOINT_URL_STS', sts.url);
  writeProfile('base', rig.key);
  const profile = 'role_arn=arn:aws:iam::123456789012:role/volumes\nsource_profile=base';
  writeFileSync(rig.settings[0].AWS_CONFIG_FILE, `[profile volumes]\n${profile}\n`);
  expect(await keyUsedWith({ AWS_PROFILE: 'volumes' })).toBe(role.accessKeyId);
});

it("renews the role's keys when EC2 rejects them, with a new IMDSv2 token", async () => {
  const { driver } = await rig.host(noKeys);
  await driver.list();
  const first = lastKeyId();
  rig.iam.keys.at(-1)!.expiresAt = 0;
  rig.hosts[0].metadata.tokens.clear();
  await driver.list();
  expect(lastKeyId()).not.toBe(first);
});

it("renews the role's keys before they expire", async () => {
  const { driver } = await rig.host(noKeys);
  await driver.list();
  const first = lastKeyId();
  vi.useFakeTimers({ toFake: ['Date'], now: rig.iam.keys.at(-1)!.expiresAt - 60_000 });
  onTestFinished(() => void vi.useRealTimers());
  await driver.list();
  expect(lastKeyId()).not.toBe(first);
  expect(rig.api.calls).toHaveLength(2);
});

it('reads a metadata service that has no tokens', async () => {
  rig.hosts[0].metadata.tokenUse = 'absent';
  const { driver } = await rig.host(noKeys);
  const { id } = rig.hosts[0].instance;
  expect(await driver.instance()).toEqual({ id, name: 'node-a', region: 'eu-west-1' });
});

it('says what to set when there are no credentials, or half of them', async () => {
  rig.hosts[0].metadata.role = undefined;
  await expect(keyUsedWith({})).rejects.toThrow(/Give the instance a role, or set aws.accessKey/);
  await expect(keyUsedWith({ EBS_ACCESSKEY: 'AKIAHALF' })).rejects.toThrow(/secretKey.*not set/);
});

it('reports a wrong secret without showing it', async () => {
  const { driver } = await rig.host({ EBS_SECRETKEY: 'not-the-secret' });
  const error = await driver.find('db').catch((cause) => cause);
  expect(error).toMatchObject({
    kind: 'unauthorized',
    message: expect.stringMatching(/AuthFailure/),
  });
  expect(error.message).toBe(messageOf(error));
});

it("uses the instance's region, whatever the old plugin's default says", async () => {
  await (await rig.host({ EBS_REGION: 'us-east-1' })).driver.list();
  expect(rig.api.calls[0].headers.authorization).toContain('/eu-west-1/ec2/');
});

it('manages volumes from outside EC2, and mounts none', async () => {
  const { volumes } = await rig.host({
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_REGION: 'eu-west-1',
  });
  await expect(volumes.create('db')).rejects.toThrow(/needs the option availabilityZone/);
  await volumes.create('db', { availabilityZone: 'eu-west-1b' });
  await expect(volumes.mount('db', 'x')).rejects.toThrow(/attach/);
  await volumes.remove('db');
  expect(rig.hosts[0].metadata.calls).toEqual([]);
});
