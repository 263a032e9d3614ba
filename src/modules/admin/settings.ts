import { setting } from '../../config/setting.js';
import { text } from '../../config/values.js';

export const adminSettings = {
  token: setting({
    key: 'rexray.admin.token',
    type: text,
    secret: true,
    help: "The admin API's bearer token. Default: made at first start, in /var/lib/rexray/admin.token",
  }),
  name: setting({
    key: 'rexray.admin.name',
    type: text,
    help: "What the command line's --target calls this service. Default: host, or the plugin's ID",
  }),
};
