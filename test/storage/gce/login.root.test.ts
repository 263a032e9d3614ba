import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { useBackend } from '../shared/cloud-rig.js';
import { startBackend } from './backend.js';

const rig = useBackend(startBackend);

function keyFile(content: unknown = rig.oauth.makeKey()): string {
  const file = join(rig.directory, 'key.json');
  writeFileSync(file, typeof content === 'string' ? content : JSON.stringify(content));
  return file;
}

const listWith = async (settings = {}) => (await rig.host(settings)).driver.list();

it("logs in with a key under each of its names, and uses the instance's project", async () => {
  const file = keyFile();
  for (const variable of ['GCE_KEYFILE', 'GCEPD_KEYFILE', 'GOOGLE_APPLICATION_CREDENTIALS']) {
    expect(await listWith({ [variable]: file })).toHaveLength(2);
  }
  expect(rig.oauth.calls).toHaveLength(3);
});

it("logs in with a user's default credentials", async () => {
  const file = keyFile({
    type: 'authorized_user',
    client_id: 'gcloud',
    client_secret: 'shared',
    refresh_token: rig.oauth.refreshToken,
    token_uri: `${rig.oauth.url}/token`,
  });
  expect(await listWith({ GOOGLE_APPLICATION_CREDENTIALS: file })).toHaveLength(2);
  expect(rig.oauth.calls).toHaveLength(1);
});

it.each(['key', 'instance'])(
  "renews the %s's token when revoked, and before it expires",
  async (source) => {
    const { driver } = await rig.host(source === 'key' ? { GCE_KEYFILE: keyFile() } : {});
    await driver.list();
    rig.oauth.tokens.clear();
    await driver.list();
    await driver.list();
    expect(rig.oauth.tokens.size).toBe(1);

    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3500_000 });
    onTestFinished(() => void vi.useRealTimers());
    await driver.list();
    expect(rig.oauth.tokens.size).toBe(2);
  },
);

it('rides out a token service that stumbles', async () => {
  rig.oauth.inject({ status: 503 });
  rig.oauth.inject('lose the answer');
  expect(await listWith({ GCE_KEYFILE: keyFile() })).toHaveLength(2);
});

it('names a key file that is missing, broken or revoked, and quotes none of it', async () => {
  const key = rig.oauth.makeKey();
  const attempt = (file: string) => listWith({ GCE_KEYFILE: file });
  await expect(attempt(join(rig.directory, 'absent'))).rejects.toThrow(/cannot be read.*absent/);
  await expect(attempt(keyFile(key.private_key))).rejects.toThrow(
    /key.json is not the JSON key[^-]*$/,
  );
  await expect(attempt(keyFile({ ...key, private_key: 'junk' }))).rejects.toThrow(/cannot log in/);
  rig.oauth.publicKeys.clear();
  await expect(attempt(keyFile(key))).rejects.toThrow(/log in with .*key.json.*invalid_grant/);
});

it('says what to set when the instance has no service account', async () => {
  rig.hosts[0].metadata.hasServiceAccount = false;
  await expect(listWith()).rejects.toThrow(/no service account.*GCE_KEYFILE/);
});
