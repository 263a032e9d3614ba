import type { DriverType } from '../driver.js';
import { settings } from './settings.js';

export const rackspace: DriverType = {
  name: 'rackspace',
  settings,
  login: [settings.authURL, settings.password, settings.apiKey],
  place: [settings.authURL, settings.tenantID, settings.tenantName, settings.regionName],
  diskOptions: ['volumeType'],
  load: async (config) => new (await import('./driver.js')).RackspaceDriver(config),
};
