import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createDockerServer } from '../../../src/modules/docker/server.js';
import { Volumes } from '../../../src/volumes/volumes.js';
import { configOf } from '../../support/host.js';
import { loopHost } from '../../support/loop-host.js';
import { PluginClient } from '../../support/plugin-client.js';
import { mountsUnder } from '../../support/scratch.js';

const podman = {
  headers: { host: 'plugin', 'content-type': 'application/vnd.docker.plugins.v1.1+json' },
};

async function serve(settings = {}, open?: () => Volumes) {
  const host = await loopHost(settings);
  const server = createDockerServer(open ?? (() => host.volumes));
  const client = new PluginClient(join(host.home, 'socket'));
  await server.listen({ path: client.socketPath });
  onTestFinished(() => server.close());
  return { ...host, client, server };
}

describe('the volume plugin protocol', () => {
  it('activates for Docker and Podman, with or without a body', async () => {
    const { client } = await serve();
    for (const options of [{}, podman]) {
      expect(await client.send('/Plugin.Activate', '', options)).toEqual({
        status: 200,
        body: { Implements: ['VolumeDriver'] },
      });
      expect((await client.send('/VolumeDriver.List', '', options)).body).toEqual({ Volumes: [] });
    }
    expect(await client.call('Capabilities')).toEqual({ Capabilities: { Scope: 'local' } });
  });

  it("follows a volume's life", async () => {
    const { client, mountPoint } = await serve();
    const Mountpoint = `${mountPoint('pg')}/data`;
    expect(await client.call('Create', { Name: 'pg', Opts: { size: '1' } })).toEqual({});
    expect(await client.path('pg')).toBe('');
    expect(await client.mount('pg', 'abc')).toBe(Mountpoint);
    expect(await client.path('pg')).toBe(Mountpoint);
    expect(await client.list()).toEqual([{ Name: 'pg', Mountpoint }]);
    expect(await client.get('pg')).toMatchObject({
      Name: 'pg',
      Mountpoint,
      CreatedAt: expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/),
      Status: {
        size: 1,
        fsType: 'ext4',
        driver: 'loop',
        rootPath: '/data',
        holders: [{ id: 'abc', count: 1 }],
      },
    });
    expect(await client.unmount('pg', 'abc')).toEqual({});
    expect(await client.list()).toEqual([{ Name: 'pg' }]);
    expect([await client.remove('pg'), await client.remove('pg')]).toEqual([{}, {}]);
    await expect(client.get('pg')).rejects.toThrow('there is no volume "pg"');
  });

  it('takes null or absent options, and a Mount without an ID', async () => {
    const { client, expectIdle } = await serve();
    await client.call('Create', { Name: 'a', Opts: null });
    await client.call('Create', { Name: 'b' }, podman);
    await client.call('Mount', { Name: 'a' });
    await client.call('Unmount', { Name: 'a' });
    expect(await client.list()).toHaveLength(2);
    expectIdle();
  });

  it.for([
    ['', /no body/],
    ['{', /must be JSON/],
    ['[]', /must be a JSON object/],
    [{ Name: 5 }, /Name must be/],
    [{ Name: 'x'.repeat(256) }, /at most 255/],
    [{ Name: 'pg', Opts: [] }, /Opts must be an object/],
    [{ Name: 'pg', Opts: { size: {} } }, /option size/],
    [{ Name: 'pg', Opts: { size: '1'.repeat(70_000) } }, /larger than 65536 bytes/],
  ] as const)('refuses bad request %# with 500 and its cause in Err', async ([body, message]) => {
    const { client } = await serve();
    expect(await client.send('/VolumeDriver.Create', body)).toEqual({
      status: 500,
      body: { Err: expect.stringMatching(message) },
    });
  });

  it('creates an unknown volume at Mount, unless told not to', async () => {
    const { client } = await serve();
    await expect(client.mount('pg')).resolves.toMatch(/pg\/data$/);
    const strict = await serve({ REXRAY_VOLUME_CREATE_IMPLICIT: 'false' });
    await expect(strict.client.mount('pg')).rejects.toThrow('there is no volume "pg"');
  });

  it('succeeds and does nothing where Create and Remove are disabled', async () => {
    const { client, volumes } = await serve({
      REXRAY_VOLUME_CREATE_DISABLE: 'true',
      REXRAY_VOLUME_REMOVE_DISABLE: 'true',
    });
    await volumes.create('old');
    await client.create('new');
    await client.remove('old');
    await expect(client.mount('new')).rejects.toThrow(/no volume/);
    expect(await client.list()).toEqual([{ Name: 'old' }]);
  });

  it('asks the backend for a Path only with disableCache', async () => {
    expect(await (await serve()).client.path('none')).toBe('');
    const { client } = await serve({ REXRAY_VOLUME_PATH_DISABLECACHE: 'true' });
    await expect(client.path('none')).rejects.toThrow(/no volume/);
  });

  it('reports a bad setting at each call, but never as a Get answer that Docker reads as "gone"', async () => {
    const { client } = await serve({}, () => new Volumes(configOf({ DOCKER_SIZE: 'huge' })));
    const cause = /docker.size, from DOCKER_SIZE: expected a size/;
    for (const method of ['Create', 'Mount', 'Unmount', 'Remove', 'List', 'Path']) {
      await expect(client.call(method, { Name: 'pg' })).rejects.toThrow(cause);
    }
    await expect(client.call('Get', { Name: 'pg' }, podman)).rejects.toThrow(cause);
    await expect(client.get('pg')).rejects.toThrow('socket hang up');
    await expect(client.send('/VolumeDriver.Get', '')).rejects.toThrow('socket hang up');
  });
});

describe('a Mount that is held up', () => {
  async function heldUp(settings = {}) {
    const host = await serve(settings);
    await host.volumes.create('pg');
    host.tools.before(
      'mkfs.ext4',
      `touch ${host.home}/waiting; until [ -e ${host.home}/go ]; do sleep 0.02; done`,
    );
    const waiting = () => expect.poll(() => existsSync(join(host.home, 'waiting'))).toBe(true);
    return { ...host, waiting, go: () => writeFileSync(join(host.home, 'go'), '') };
  }

  it('holds up no read and no other volume, and is undone if its caller hangs up', async () => {
    const { client, volumes, waiting, go, expectIdle } = await heldUp();
    const caller = new AbortController();
    const mounting = client.call('Mount', { Name: 'pg', ID: 'x' }, { signal: caller.signal });
    await waiting();
    caller.abort();
    await expect(mounting).rejects.toThrow(/aborted/);
    await client.create('other');
    expect([(await client.get('pg')).Name, (await client.list()).length]).toEqual(['pg', 2]);
    go();
    await volumes.close();
    expectIdle();
  });

  it('is answered in time, and its repeat finds the work done, with one hold', async () => {
    const { client, volumes, tools, home, waiting, go } = await heldUp({
      REXRAY_REQUESTTIMEOUT: '1s',
    });
    await expect(client.mount('pg', 'first')).rejects.toThrow(
      /still under way after 1 s. Try again/,
    );
    await waiting();
    go();
    await volumes.close();
    await volumes.sweep();
    expect(mountsUnder(home)).toHaveLength(1);
    await client.mount('pg', 'second');
    expect((await client.get('pg')).Status.holders).toMatchObject([{ id: 'second', count: 1 }]);
    expect(tools.calls('mount')).toHaveLength(1);
  });
});
