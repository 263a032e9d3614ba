import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { moduleNames, moduleSettingsIn } from '../../src/config/modules.js';
import { unmetWishes } from '../../src/config/retired.js';
import { programSettings } from '../../src/config/settings.js';
import { GiB } from '../../src/config/values.js';
import { findUnknown } from '../../src/service/unknown.js';
import { selectDrivers } from '../../src/storage/select.js';
import { settings as virtualbox } from '../../src/storage/virtualbox/settings.js';
import { volumeSettings } from '../../src/volumes/settings.js';
import { configFrom, globalFile, makeHome } from './home.js';

type Config = ReturnType<typeof configFrom>;
const driversOf = (config: Config) => selectDrivers(config).map(({ type }) => type.name);

const services = `
libstorage:
  integration.volume.operations:
    mount: {preempt: true}
    path: {cache: {enabled: false, async: true}}
  logging: {level: debug, httpRequests: true}
  client: {type: integration}
  server:
    logging: {level: info}
    virtualbox: {controllerName: SCSI}
    services:
      lab:
        driver: virtualbox
        virtualbox: {volumePath: /lab}
        libstorage.integration.volume.operations.create.default.size: 2
      office:
        driver: virtualbox
        virtualbox: {volumePath: /office}
rexray:
  module: {startTimeout: 30s}
  modules:
    other: {type: csi, libstorage: {service: office}}
`;

describe("0.11's settings", () => {
  it('come from the section of the chosen service, then from the server, without a warning', () => {
    const config = configFrom(services, { LIBSTORAGE_SERVICE: 'lab' });
    expect(driversOf(config)).toEqual(['virtualbox']);
    expect(config.get(virtualbox.volumePath)).toBe('/lab');
    expect(config.get(virtualbox.controllerName)).toBe('SCSI');
    expect(config.get(volumeSettings.size)).toBe(2 * GiB);
    expect(config.get(volumeSettings.preempt)).toBe(true);
    expect(config.get(volumeSettings.disableCache)).toBe(true);
    expect(config.get(programSettings.logLevel)).toBe('debug');
    expect(config.forModule('other').get(virtualbox.volumePath)).toBe('/office');
    expect([...findUnknown(config), ...unmetWishes(config)]).toEqual([]);
  });

  it('must choose among their services, and never fall back to loop', () => {
    expect(() => driversOf(configFrom(services))).toThrow(
      'Set libstorage.service to lab or office',
    );
  });

  it("take an old plugin's install line without a warning", () => {
    const config = configFrom('', {
      REXRAY_FSTYPE: 'xfs',
      REXRAY_PREEMPT: 'true',
      REXRAY_LOGLEVEL: 'warning',
      LIBSTORAGE_INTEGRATION_VOLUME_OPERATIONS_MOUNT_ROOTPATH: '/',
      LIBSTORAGE_LOGGING_HTTPREQUESTS: 'true',
      DOCKER_LEGACY: 'true',
      X_CSI_NATIVE: 'false',
    });
    const { fsType, preempt, rootPath } = volumeSettings;
    const settings = [fsType, preempt, rootPath, programSettings.logLevel];
    expect(settings.map((setting) => config.get<unknown>(setting))).toEqual([
      'xfs',
      true,
      '/',
      'warn',
    ]);
    expect([...findUnknown(config), ...unmetWishes(config)]).toEqual([]);
  });

  it.each([
    ['REXRAY_DEBUG', 'true', 'debug'],
    ['LIBSTORAGE_DEBUG', '1', 'debug'],
    ['REXRAY_DEBUG', 'false', 'error'],
  ])('with %s=%s log at %s', (name, value, level) => {
    const config = configFrom('', { REXRAY_LOGLEVEL: 'error', [name]: value });
    expect(config.get(programSettings.logLevel)).toBe(level);
  });

  it('warn of a variable that 0.11 would have expanded outside a path', () => {
    const yaml = 'isilon: {password: $SECRET, group: $UNSET}\nloop.path: $SECRET';
    expect(findUnknown(configFrom(yaml, { SECRET: 'a' }))).toEqual([
      expect.stringMatching(/config.yml:1: a variable stays as written/),
    ]);
  });

  it('take default-csi for default-docker, unless both are declared', () => {
    const csi = 'rexray.modules.default-csi: {type: csi, host: "unix:///a.sock", docker.size: 2}\n';
    const one = configFrom(csi);
    expect(moduleNames(one)).toEqual(['default-admin', 'default-docker']);
    expect(one.get(moduleSettingsIn(one, 'default-docker').host)).toEqual({ path: '/a.sock' });
    expect(one.get(volumeSettings.size)).toBe(2 * GiB);

    const two = configFrom(`${csi}rexray.modules.default-docker.type: docker`);
    expect(moduleNames(two)).toContain('default-csi');
    expect(two.get(volumeSettings.size)).toBe(16 * GiB);
  });
});

describe("0.11's files", () => {
  it('let rexray.yml take the place of config.yml, and say so', () => {
    const home = makeHome({
      'etc/rexray/rexray.yml': 'docker.size: 2',
      [globalFile]: 'docker.iops: 3',
    });
    const config = home.load();
    expect([config.get(volumeSettings.size), config.get(volumeSettings.iops)]).toEqual([
      2 * GiB,
      undefined,
    ]);
    expect(home.warnings).toEqual([
      expect.stringMatching(/config.yml is not read, because .*rexray.yml/),
    ]);
  });

  it('are found directly in the etc of REXRAY_HOME, or in REXRAY_HOME_ETC', () => {
    const home = makeHome({
      'etc/config.yml': 'docker.size: 2',
      'own/config.yml': 'docker.size: 3',
    });
    expect(home.load().get(volumeSettings.size)).toBe(2 * GiB);
    const moved = home.load({ REXRAY_HOME_ETC: join(home.path, 'own'), REXRAY_HOME_LIB: '/data' });
    expect(moved.get(volumeSettings.size)).toBe(3 * GiB);
    expect(moved.directory('lib', 'loop')).toBe('/data/loop');
  });
});

describe('a setting that asks for what rexray does not do', () => {
  it.each([
    ['libstorage.host: tcp://storage.invalid:7979', 'names a remote libStorage server'],
    ['rexray: {host: "tcp://storage.invalid:7979", service: loop}', 'remote libStorage server'],
    ['rexray.osDrivers: [darwin]', 'expected linux, not "darwin"'],
    ['rexray.volumeDrivers: docker mesos', 'expected docker'],
  ])('is refused if volumes could end up elsewhere: %s', (yaml, cause) => {
    expect(() => driversOf(configFrom(yaml))).toThrow(cause);
  });

  it.each([
    ['libstorage: {host: "tcp://storage.invalid:7979", embedded: true}', 'libStorage server'],
    ['libstorage.host: tcp://127.0.0.1:7979', 'libStorage server'],
    ['libstorage.server.endpoints.public.address: tcp://:7979', 'libStorage server'],
    ['csi.endpoint: unix:///csi.sock', 'CSI'],
    ['docker.legacy: false', 'CSI'],
  ])("is warned of if this host's volumes work without it: %s", (yaml, subject) => {
    const config = configFrom(yaml);
    expect(driversOf(config)).toEqual(['loop']);
    expect(unmetWishes(config)).toEqual([expect.stringContaining(subject)]);
  });

  it("is not 0.3's rexray.host, which only tells commands where to call", () => {
    expect(driversOf(configFrom('rexray.host: tcp://storage.invalid:7979'))).toEqual(['loop']);
  });
});
