import { setting } from '../../config/setting.js';
import { hostPath, integer } from '../../config/values.js';

export const settings = {
  path: setting({
    key: 'loop.path',
    type: hostPath,
    help: "The host's directory for disk images. Default: /var/lib/rexray/loop, under REXRAY_HOME",
  }),
  warnPercent: setting({
    key: 'loop.warnPercent',
    type: integer(0, 100),
    default: '10',
    help: "Warn when less than this share of the host's disk is free",
  }),
};
