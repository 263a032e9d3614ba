import type { DriverType } from './driver.js';
import { loop } from './loop/index.js';
import { openstack } from './openstack/index.js';
import { rackspace } from './rackspace/index.js';

export const driverTypes: readonly DriverType[] = [loop, openstack, rackspace];
