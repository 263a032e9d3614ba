import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { program } from '../support/service.js';
import { startEngine, type Engine } from './rig/engine.js';
import { eventually } from './rig/eventually.js';
import { expectReleased } from './rig/writer.js';

let engine: Engine;

beforeAll(async () => {
  engine = await startEngine();
});
afterAll(() => engine.stop());

/** The command line of a host that has the package installed. */
const onHost = (...args: string[]) => engine.host.run(process.execPath, program, ...args);

describe('a host service with two modules', () => {
  beforeAll(async () => {
    const modules = `
rexray:
  modules:
    default-docker:
      disabled: true
    small:
      type: docker
      docker: { size: 1 }
      loop: { path: /var/lib/small }
    large:
      type: docker
      host: tcp://127.0.0.1:7980
      docker: { size: 3, fsType: xfs }
      loop: { path: /var/lib/large }
`;
    engine.host.write('/etc/two.yml', modules);
    const service = engine.host.command(process.execPath, [program, 'start', '-f'], {
      REXRAY_CONFIG: '/etc/two.yml',
      REXRAY_HOME: '/var/lib/service',
    });
    service.catch(() => {});
    await eventually(() => engine.host.sh('cd /etc/docker/plugins; ls small.spec large.spec'));
  });

  it('is two drivers to Docker, each with its own settings and disks', async () => {
    await engine.create('one', {}, 'small');
    await engine.create('three', {}, 'large');
    await engine.inContainer('one', 'echo small >/d/file');
    await engine.inContainer('three', 'echo large >/d/file');
    expect(await engine.inContainer('one', 'cat /d/file')).toBe('small');
    expect(await engine.status('one')).toMatchObject({ size: 1, fsType: 'ext4' });
    expect(await engine.status('three')).toMatchObject({ size: 3, fsType: 'xfs' });
    const listing = await engine.docker('volume', 'ls', '--format', '{{.Driver}} {{.Name}}');
    expect(listing.split('\n').sort()).toEqual(['large three', 'small one']);
  });
});

describe('the managed plugin', () => {
  beforeAll(async () => {
    engine.host.write('/etc/rexray/config.yml', 'docker:\n  size: 2\n  fsType: xfs\n');
    await engine.startContainer('one');
    await engine.install({ DOCKER_SIZE: '3', 'REXRAY_MODULES_DEFAULT-DOCKER_DOCKER_SIZE': '4' });
  });

  it('does not keep busy a volume of the host service that was mounted when it started', async () => {
    expect(engine.host.loops()).toHaveLength(1);
    await engine.removeContainers();
    await expectReleased(engine);
  });

  it('serves although the host service has the admin port, and says so', async () => {
    await engine.create('served');
    await eventually(() => expect(engine.log()).toMatch(/default-admin did not start.*:7979/));
  });

  it("reads the host's config.yml, under the variables, under those of its module", async () => {
    await engine.create('layered');
    expect(await engine.status('layered')).toMatchObject({ size: 4, fsType: 'xfs' });
  });

  it("does the work of the host's command line, so that holds stay right", async () => {
    await onHost('volume', 'create', 'from-cli', '--size', '1');
    const container = await engine.startContainer('from-cli');
    await expect(onHost('volume', 'rm', 'from-cli')).rejects.toThrow('in use');
    const path = await onHost('volume', 'path', 'from-cli', '-f', 'json');
    const [directory] = /\/var\/lib\/docker\/plugins\/[^"]+/.exec(path) ?? [path];
    engine.host.write(`${directory}/file`, 'from the host');
    expect(await engine.docker('exec', container, 'cat', '/d/file')).toBe('from the host');
    await engine.removeContainers();
  });

  it('runs its own command line, with its own settings', async () => {
    expect(await engine.rexray(['volume', 'ls'])).toContain('layered');
    expect(await engine.rexray(['env'])).toMatch(/docker.size=3$/im);
  });

  it("reports a bad setting's cause at each call, and recovers when its file is mended", async () => {
    engine.host.write('/etc/extra.yml', 'rexray:\n  modules: [\n');
    await engine.configure({ REXRAY_CONFIG: '/etc/extra.yml' });
    await expect(engine.create('refused')).rejects.toThrow(/\/etc\/extra.yml.*\d/);

    engine.host.write('/etc/extra.yml', 'docker:\n  fsType: btrfs\n');
    await eventually(() => engine.create('mended'));
    expect(await engine.status('mended')).toMatchObject({ fsType: 'btrfs' });
  });

  it('reports a bad variable with its cause', async () => {
    await engine.configure({ REXRAY_CONFIG: '', REXRAY_STORAGEDRIVERS: 'lop' });
    await expect(engine.create('refused')).rejects.toThrow('no storage driver "lop"');
  });

  it('serves the module that REXRAY_MODULE picks from an inline REXRAY_CONFIG', async () => {
    await engine.configure({
      REXRAY_STORAGEDRIVERS: '',
      REXRAY_MODULE: 'other',
      REXRAY_CONFIG: '{rexray: {modules: {other: {type: docker, docker: {size: 5}}}}}',
    });
    await engine.create('picked');
    expect(await engine.status('picked')).toMatchObject({ size: 5 });
  });
});
