import { describe, expect, it } from 'vitest';
import { ownBackend } from '../../support/own-backend.js';
import { startBackend } from './backend.js';

describe("isilon's login", () => {
  it('is renewed once when its cookie runs out, and ended at the close', async () => {
    const { host, cluster } = await ownBackend(startBackend);
    const { driver } = await host();
    await driver.list();
    cluster.sessions.clear();
    await Promise.all([driver.list(), driver.list(), driver.find('x')]);
    expect(cluster.sessions.size).toBe(1);
    await driver.close!();
    expect(cluster.sessions.size).toBe(0);
  });

  it('falls back to Basic where the cluster gives no cookie', async () => {
    const { host, cluster } = await ownBackend(startBackend);
    Object.assign(cluster.logins, { cookie: false, basic: true });
    expect(await (await host()).driver.list()).toEqual([]);
  });

  it('falls back to Basic where requests reach nodes that do not know the cookie', async () => {
    const { host, cluster, api } = await ownBackend(startBackend);
    cluster.logins.basic = true;
    api.inject(
      { status: 401 },
      { times: Infinity, when: ({ headers }) => Boolean(headers.cookie) },
    );
    expect(await (await host()).driver.list()).toEqual([]);
  });

  it('needs the right password and a known certificate', async () => {
    const { host } = await ownBackend(startBackend);
    const list = async (settings: Record<string, string>) =>
      (await host(0, settings)).driver.list();
    await expect(list({ ISILON_PASSWORD: 'wrong' })).rejects.toThrow(/refused the login/);
    await expect(list({ ISILON_CACERT: '' })).rejects.toThrow(/certificate.*ISILON_CACERT/);
    expect(await list({ ISILON_CACERT: '', ISILON_INSECURE: 'true' })).toEqual([]);
  });
});
