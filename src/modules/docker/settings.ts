import { setting } from '../../config/setting.js';
import { duration } from '../../config/values.js';

export const dockerSettings = {
  requestTimeout: setting({
    key: 'rexray.requestTimeout',
    type: duration,
    default: '25s',
    help: "When Docker is told to ask again; the work goes on. Docker's own limit can be 30s",
    aliases: ['libstorage.server.tasks.exeTimeout'],
  }),
};
