import { setting } from '../config/setting.js';
import { duration, hostPath } from '../config/values.js';

export const osSettings = {
  sysPath: setting({
    key: 'linux.sysPath',
    type: hostPath,
    default: '/sys',
    help: "Where drivers look for disks' serial numbers",
  }),
  devPath: setting({
    key: 'linux.devPath',
    type: hostPath,
    help: "Where drivers look for disks' device nodes. Default: /dev",
  }),
  attachTimeout: setting({
    key: 'linux.device.attachTimeout',
    type: duration,
    default: '30s',
    help: 'How long an attached disk may take to appear on this host',
    aliases: ['libstorage.device.attachTimeout'],
  }),
};
