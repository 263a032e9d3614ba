import { Fault } from '../errors.js';
import type { Config } from './config.js';
import { childrenOf, driverKeys, servicesKey } from './scopes.js';
import { setting, type Setting } from './setting.js';
import { programSettings } from './settings.js';
import { boolean, text } from './values.js';

const retire = (key: string): Setting<string> =>
  setting({ key, type: text, help: 'Accepted from REX-Ray, and without effect', retired: true });

/** The keys of REX-Ray that had a variable and a flag, and decide nothing here. */
export const retiredSettings = {
  serverHost: retire('libstorage.host'),
  embedded: retire('libstorage.embedded'),
  csiEndpoint: retire('csi.endpoint'),
  csiDriver: retire('x.csi.driver'),
  csiNative: retire('x.csi.native'),
  dockerLegacy: retire('docker.legacy'),
  startTimeout: retire('rexray.module.startTimeout'),
  requestOptions: retire('libstorage.server.parseRequestOpts'),
  asyncCache: retire('libstorage.integration.volume.operations.path.cache.async'),
};

/** The rest of libStorage's workings, with all that stands under them. */
export const retiredSections = [
  'rexray.volume.path.cache',
  'csi',
  'libstorage.auth',
  'libstorage.client.auth',
  'libstorage.client.cache',
  'libstorage.client.tls',
  'libstorage.client.type',
  'libstorage.device.scanType',
  'libstorage.executor',
  'libstorage.http',
  'libstorage.integration.driver',
  'libstorage.logging',
  'libstorage.os.driver',
  'libstorage.server.auth',
  'libstorage.server.autoEndpointMode',
  'libstorage.server.endpoints',
  'libstorage.server.tasks',
  'libstorage.storage.driver',
  'libstorage.tls',
];

/** Throws if going on would put volumes somewhere other than where the settings ask. */
export function refuseUnsupported(config: Config): void {
  config.get(programSettings.osDrivers);
  config.get(programSettings.volumeDrivers);

  const isGiven = (key: string): boolean => Boolean(config.find(retire(key))?.text);
  // Beside 0.11's way to name a driver, rexray.host has 0.11's meaning.
  const isLater = isGiven('libstorage.service') || isGiven('rexray.service');
  const server =
    (isLater ? config.find(programSettings.host) : undefined) ??
    config.find(retiredSettings.serverHost);
  if (server?.text && !isThisHost(server.text) && !isOn(config, retiredSettings.embedded)) {
    throw new Fault(
      'unsupported',
      `${server.source} names a remote libStorage server, which rexray cannot use. ` +
        "Remove it, and give this host the storage driver's settings from that server",
    );
  }

  const services = childrenOf(config.layers, servicesKey);
  if (services.length > 0 && !driverKeys.some(isGiven)) {
    const choices = services.join(' or ');
    throw new Fault('invalid', `no service is chosen. Set libstorage.service to ${choices}`);
  }
}

/** What the settings ask for in vain, though this host's volumes work without it. */
export function unmetWishes(config: Config): string[] {
  const { embedded, csiEndpoint, csiNative, dockerLegacy, serverHost } = retiredSettings;
  const wantsServer =
    config.get(serverHost) ??
    (isOn(config, embedded) || childrenOf(config.layers, 'libstorage.server.endpoints')[0]);
  const wantsCsi =
    config.get(csiEndpoint) ??
    (isOn(config, csiNative) || boolean.parse(config.get(dockerLegacy) ?? '') === false);
  return [
    wantsServer && 'rexray neither runs nor calls a libStorage server: each host needs its drivers',
    wantsCsi && "rexray does not speak CSI: it serves only Docker's volume plugin protocol",
  ].filter((wish) => typeof wish === 'string');
}

function isOn(config: Config, flag: Setting<string>): boolean {
  return boolean.parse(config.get(flag) ?? '') ?? false;
}

function isThisHost(address: string): boolean {
  return /^(unix:|tcp:\/\/(|localhost|0\.0\.0\.0|127[.\d]+|\[::1?\]):)/i.test(address);
}
