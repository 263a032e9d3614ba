import type { DriverType } from './driver.js';
import { loop } from './loop/index.js';

export const driverTypes: readonly DriverType[] = [loop];
