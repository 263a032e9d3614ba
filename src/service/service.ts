import { mkdirSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { defaultModule, type Config } from '../config/config.js';
import { text } from '../config/values.js';
import { messageOf } from '../errors.js';
import { configureLog, log } from '../log.js';
import { createDockerServer } from '../modules/docker/server.js';
import { volumeSettings } from '../volumes/settings.js';
import { Volumes } from '../volumes/volumes.js';
import { serviceSettings } from './settings.js';

/** Serves the default Docker module until a signal ends the process. */
export async function runService(global: Config): Promise<void> {
  configureLog(global.get(serviceSettings.logLevel));
  const config = global.forModule(defaultModule);
  const host = global.get({ key: `rexray.modules.${defaultModule}.host`, type: text, help: '' });
  const path = host?.replace('unix://', '') ?? '/run/docker/plugins/rexray.sock';

  let volumes: Volumes | undefined;
  const open = (): Volumes => (volumes ??= new Volumes(config));
  mkdirSync(dirname(path), { recursive: true });
  rmSync(path, { force: true });
  await createDockerServer(open).listen({ path });

  for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => process.exit(0));
  const sweep = async (): Promise<void> => {
    setTimeout(() => void sweep(), open().config.get(volumeSettings.sweepInterval));
    await open().sweep();
  };
  sweep().catch((error: unknown) => log.error(messageOf(error)));
}
