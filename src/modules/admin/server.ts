import { chmodSync, mkdirSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { fastify, type FastifyInstance } from 'fastify';
import type { Config } from '../../config/config.js';
import { Fault } from '../../errors.js';
import { controlSocketOf, isListening, shortPathTo } from './control-socket.js';
import type { ModuleHost } from './module-host.js';
import { serviceIdOf } from './plugin.js';

/** The admin API of the admin module whose settings are `config`. The caller makes it listen. */
export function createAdminServer(host: ModuleHost, config: Config): FastifyInstance {
  void config;
  return createServer(host);
}

/**
 * Serves the admin API on this service's control socket, until the server is closed. Every service
 * does, with or without an admin module, so that the command line finds it.
 */
export async function serveControlSocket(host: ModuleHost): Promise<FastifyInstance> {
  const socket = controlSocketOf(host.config, serviceIdOf(host.config));
  mkdirSync(dirname(dirname(socket)), { recursive: true, mode: 0o755 });
  mkdirSync(dirname(socket), { recursive: true, mode: 0o700 });
  chmodSync(dirname(socket), 0o700);
  if (await isListening(socket)) throw new Fault('in-use', `another service listens on ${socket}`);
  rmSync(socket, { force: true });

  const short = shortPathTo(socket);
  const server = createServer(host);
  server.server.once('close', () => short.release());
  await server.listen({ path: short.path });
  return server;
}

function createServer(host: ModuleHost): FastifyInstance {
  const server = fastify({ forceCloseConnections: true });
  server.get('/health', () => ({ healthy: host.modules().every(({ started }) => started) }));
  return server;
}
