import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { moduleNames, moduleSettingsIn } from '../../src/config/modules.js';
import { GiB } from '../../src/config/values.js';
import { findUnknown } from '../../src/service/unknown.js';
import { settings as loop } from '../../src/storage/loop/settings.js';
import { volumeSettings } from '../../src/volumes/settings.js';
import { configFrom, globalFile, makeHome, userFile } from './home.js';

const sizeIn = (config: ReturnType<typeof configFrom>) => config.get(volumeSettings.size) / GiB;

describe('precedence', () => {
  const sources = ['global file', 'user file', '-c file', 'variable', 'flag'];

  it.each(sources)('lets the %s beat all weaker sources', async (strongest) => {
    const rank = sources.indexOf(strongest) + 1;
    const home = makeHome();
    const files = [globalFile, userFile, 'extra.yml'].slice(0, rank);
    const paths = files.map((file, at) => home.write(file, `docker: {size: ${at + 1}}`));
    const { stdout } = await home.rexray(
      [
        'env',
        '--sources',
        ...(rank > 2 ? ['-c', paths[2]] : []),
        ...(rank > 4 ? ['--dockerSize=5'] : []),
      ],
      { DOCKER_SIZE: rank > 3 ? '4' : '' },
    );
    const source = [...paths.map((path) => `${path}:1`), 'DOCKER_SIZE', '--dockerSize'][rank - 1];
    expect(stdout.split('\n')).toContain(`DOCKER_SIZE=${rank}  # ${source}`);
  });

  it('merges files key by key', () => {
    const home = makeHome({ [globalFile]: 'docker: {size: 2}', [userFile]: 'docker: {iops: 3}' });
    expect([sizeIn(home.load()), home.load().get(volumeSettings.iops)]).toEqual([2, 3]);
  });

  it("puts a module's scope first, and a variable before a file within it", () => {
    const yaml = 'rexray.modules.Two.docker.size: 2';
    expect(sizeIn(configFrom(yaml, { DOCKER_SIZE: '1' }, 'two'))).toBe(2);
    expect(sizeIn(configFrom(yaml, { DOCKER_SIZE: '1' }))).toBe(1);
    expect(sizeIn(configFrom(yaml, { REXRAY_MODULES_TWO_DOCKER_SIZE: '3' }, 'two'))).toBe(3);
  });

  it('takes what no variable sets from /etc/environment', () => {
    const home = makeHome({ 'etc/environment': '# sizes\nDOCKER_SIZE="2"\nDOCKER_IOPS=3\n' });
    const config = home.load({ DOCKER_SIZE: '', DOCKER_IOPS: '4' });
    expect([sizeIn(config), config.get(volumeSettings.iops)]).toEqual([2, 4]);
  });
});

describe('REXRAY_CONFIG', () => {
  it.each(['docker: {size: 2}', '{"docker":{"size":2}}', 'docker:\n  size: 2'])(
    'holds the YAML %j',
    (REXRAY_CONFIG) => expect(sizeIn(configFrom('docker.size: 1', { REXRAY_CONFIG }))).toBe(2),
  );

  it('must name a file that exists, and mistyped YAML is not repeated', () => {
    const load = (REXRAY_CONFIG: string) => () => configFrom('', { REXRAY_CONFIG });
    expect(load('/no/such.yml')).toThrow('/no/such.yml, which REXRAY_CONFIG names, does not exist');
    expect(load('isilon.password:hunter2')).toThrow(
      /^REXRAY_CONFIG:1: expected "key: value" lines$/,
    );
  });
});

describe('paths', () => {
  it('have $HOME and ${NAME} expanded, and an unset ${NAME} is refused', () => {
    const path = (written: string) =>
      configFrom(`loop.path: ${written}`, { HOME: '/home/a', DISK: 'b' }).get(loop.path);
    expect(path('$HOME/${DISK}/c$')).toBe('/home/a/b/c$');
    expect(() => path('/${NONE}')).toThrow('loop.path uses ${NONE}, which is not set');
  });

  it("are the host's inside the managed plugin, through the host's own links", () => {
    const host = makeHome({ 'srv/config.yml': 'loop.path: /images', 'etc/hosts': '' });
    symlinkSync('/srv', join(host.path, 'etc/rexray'));
    const config = host.load({ REXRAY_PLUGIN_HOSTROOT: host.path, REXRAY_HOME: '', HOME: '/root' });
    expect(config.get(loop.path)).toBe(join(host.path, 'images'));
  });
});

describe('modules', () => {
  it('can be defined by variables alone, with _ for a dash', () => {
    const config = makeHome().load({
      REXRAY_MODULES_FAST_TYPE: 'docker',
      REXRAY_MODULES_FAST_DOCKER_VOLUMETYPE: 'ssd',
      REXRAY_MODULES_FAST_LIBSTORAGE_INTEGRATION_VOLUME_OPERATIONS_CREATE_DEFAULT_TYPE: 'ssd',
      REXRAY_MODULES_DEFAULT_DOCKER_TYPE: 'docker',
      REXRAY_MODULES_DEFAULT_DOCKER_DOCKER_SIZE: '2',
    });
    expect(moduleNames(config)).toEqual(['default-admin', 'default-docker', 'fast']);
    expect(sizeIn(config.forModule('default-docker'))).toBe(2);
    expect(findUnknown(config)).toEqual([]);
  });

  it.each([
    ['My_Mod', 'my-mod'],
    ['a & b!', 'a-b'],
    ['a/b', 'a-b'],
  ])('called %s are the volume driver %s', (name, driver) => {
    const config = makeHome({ [globalFile]: `rexray.modules: {"${name}": {type: Docker}}` }).load();
    const { host, spec } = moduleSettingsIn(config, moduleNames(config)[2]);
    expect(config.get(host)).toEqual({ path: `/run/docker/plugins/${driver}.sock` });
    expect(config.get(spec)).toBe(`/etc/docker/plugins/${driver}.spec`);
  });
});

const warningsOf = (yaml: string, variables = {}) => findUnknown(configFrom(yaml, variables));

describe('an unknown name', () => {
  it.each([
    ['isilon.pasword', 'isilon.password'],
    ['rexray.storageDriver', 'rexray.storageDrivers'],
    ['logLevel', 'rexray.logLevel'],
    ['rexray.linux.volume.rootDir', 'linux.volume.rootPath'],
    ['rexray.modules.two.docker.sise', 'docker.size'],
    ['rexray.modules.two.storageDrivers', 'rexray.storageDrivers'],
    ['rexray.modules.two.disable', 'disabled'],
  ])('%s gets its line and the suggestion %s, without its value', (key, meant) => {
    const [warning, ...others] = warningsOf(`\n${key}: hunter2`);
    expect(warning).toMatch(/^\/.*config\.yml:2: /);
    expect(warning.split(':2: ')[1]).toBe(
      `${key.toLowerCase()} is not a setting. Did you mean ${meant}?`,
    );
    expect(others).toEqual([]);
  });

  it('gets no suggestion if nothing is near', () => {
    expect(warningsOf('weather: fine')).toEqual([expect.stringMatching(/is not a setting$/)]);
  });

  it("of a variable is reported if it looks like ours, and not if it is another program's", () => {
    const ours = { REXRAY_PREMPT: '1', ISILON_PASSWORD_FILE: '/a' };
    const others = { DOCKER_HOST: 'a', AWS_PAGER: 'a', AWS_ACCESS_KEY_ID: 'a', LANG: 'C' };
    expect(warningsOf('', { ...ours, ...others })).toEqual([
      'the variable REXRAY_PREMPT is not a setting. Did you mean REXRAY_PREEMPT?',
      'the variable ISILON_PASSWORD_FILE is not a setting. Did you mean ISILON_PASSWORDFILE?',
    ]);
  });
});

describe('a global setting under a module', () => {
  it('gets a warning in a file, without its value', () => {
    const yaml = 'rexray.modules.fast.rexray.alerts.webhook: http://127.0.0.1/hunter2';
    expect(warningsOf(yaml)).toEqual([
      expect.stringMatching(
        /^\/\S*config\.yml:1: rexray\.alerts\.webhook \(REXRAY_ALERTS_WEBHOOK\) is not read under a module\. Set it at the top level$/,
      ),
    ]);
  });

  it('gets a warning as a variable, unless that is empty as in a new plugin', () => {
    const name = 'REXRAY_MODULES_DEFAULT-DOCKER_REXRAY_LOGLEVEL';
    expect(warningsOf('', { [name]: 'debug' })).toEqual([
      expect.stringContaining(`${name}: rexray.logLevel (REXRAY_LOGLEVEL) is not read under`),
    ]);
    expect(warningsOf('', { [name]: '' })).toEqual([]);
  });

  it("is not taken for the module's own address, or for the setting at the top level", () => {
    const yaml = 'rexray.modules.fast.host: unix:///run/fast.sock\nrexray.logLevel: info';
    expect(warningsOf(yaml)).toEqual([]);
  });
});
