import { setting } from '../../config/setting.js';
import { duration, httpUrl, text } from '../../config/values.js';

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
    global: true,
    help: "What the command line's --target calls this service. Default: host, or the plugin's ID",
  }),
  engine: setting({
    key: 'rexray.admin.engine',
    type: text,
    default: 'unix:///var/run/docker.sock',
    variables: ['DOCKER_HOST'],
    help: "The container engine's socket, which is asked for the names of a volume's containers",
  }),
  webhook: setting({
    key: 'rexray.alerts.webhook',
    type: httpUrl,
    global: true,
    secret: true,
    help: 'A URL that gets a POST when a warning or an error begins, and when it ends',
  }),
  webhookInterval: setting({
    key: 'rexray.alerts.interval',
    type: duration,
    global: true,
    default: '30s',
    help: 'How often the service looks for something to tell the webhook',
  }),
};
