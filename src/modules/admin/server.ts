import { rmSync } from 'node:fs';
import { fastify, type FastifyInstance, type FastifyReply } from 'fastify';
import type { Config } from '../../config/config.js';
import { Fault, messageOf, type FaultKind } from '../../errors.js';
import { log } from '../../log.js';
import { schemaless } from '../schemaless.js';
import type { Failure } from './api/schemas.js';
import { isListening, prepareControlSocket, shortPathTo } from './control-socket.js';
import { protectiveHeaders, refusalOf } from './guard.js';
import type { ModuleHost } from './module-host.js';
import { Monitor } from './monitor.js';
import { addRoutes } from './routes.js';
import { ensureToken } from './token.js';

const statuses: Record<FaultKind, number> = {
  invalid: 400,
  'not-found': 404,
  'in-use': 409,
  unsafe: 409,
  failed: 500,
  unsupported: 501,
  // The backend turned us down; the caller's own token was fine.
  unauthorized: 502,
  unavailable: 503,
  timeout: 504,
};

/** The admin API of the admin module whose settings are `config`. The caller makes it listen. */
export function createAdminServer(host: ModuleHost, config: Config): FastifyInstance {
  try {
    ensureToken(config);
  } catch (error) {
    log.warn(`the admin API has no token, and so can only be read: ${messageOf(error)}`);
  }
  const server = createServer(host);
  server.addHook('onRequest', async ({ headers, socket, routeOptions }, reply) => {
    const refusal = refusalOf(config, {
      headers,
      // A connection that has just broken has no remote address either.
      address:
        typeof server.server.address() === 'string' ? undefined : (socket.remoteAddress ?? ''),
      changes: routeOptions.config.changes === true,
      isPage: routeOptions.url === '/',
    });
    if (!refusal) return;
    if (refusal.status === 401) reply.header('www-authenticate', 'Bearer');
    return fail(reply, refusal.status, 'unauthorized', refusal.message);
  });
  return server;
}

/**
 * Serves the admin API on this service's control socket, until the server is closed. Every service
 * does, with or without an admin module, so that the command line finds it. It needs no token:
 * only those who can read the token's file can reach the socket.
 */
export async function serveControlSocket(host: ModuleHost): Promise<FastifyInstance> {
  const socket = prepareControlSocket(host.config);
  if (await isListening(socket)) throw new Fault('in-use', `another service listens on ${socket}`);

  const server = createServer(host);
  await server.ready();
  rmSync(socket, { force: true });
  const short = shortPathTo(socket);
  server.server.once('close', () => short.release());
  await server.listen({ path: short.path });
  return server;
}

function createServer(host: ModuleHost): FastifyInstance {
  const server = fastify({
    ...schemaless,
    forceCloseConnections: true,
    bodyLimit: 256 * 1024,
    requestTimeout: 30_000,
    routerOptions: { maxParamLength: 2000 },
    frameworkErrors: (error, _request, reply) => void fail(reply, 400, 'invalid', error.message),
  });
  // As REX-Ray wrote it, for scripts that read it line by line.
  server.setReplySerializer((payload) => `${JSON.stringify(payload, null, 2)}\n`);
  server.addContentTypeParser(
    'application/x-www-form-urlencoded',
    { parseAs: 'string' },
    (_request, body, done) => done(null, Object.fromEntries(new URLSearchParams(body as string))),
  );
  server.addHook('onRequest', async (_request, reply) => void reply.headers(protectiveHeaders));

  server.setErrorHandler((error: Error & { statusCode?: number }, _request, reply) => {
    if (error instanceof Fault)
      return fail(reply, statuses[error.kind], error.kind, messageOf(error));
    const { statusCode = 500 } = error;
    return fail(reply, statusCode, statusCode < 500 ? 'invalid' : 'failed', messageOf(error));
  });
  server.setNotFoundHandler(({ method, url }, reply) =>
    fail(reply, 404, 'unsupported', `there is no route ${method} ${url}. See /openapi.json`),
  );

  addRoutes(server, Monitor.of(host));
  return server;
}

function fail(reply: FastifyReply, status: number, kind: FaultKind, message: string): FastifyReply {
  return reply.code(status).send({ message, error: { kind } } satisfies Failure);
}
