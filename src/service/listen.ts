import { chmodSync, lstatSync, mkdirSync, rmSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { dirname } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { formatAddress, type Address } from '../config/address.js';
import { Fault, hasCode } from '../errors.js';
import { isListening } from '../modules/admin/control-socket.js';

const longestSocketPath = 107;

/** Gives the address with the port that it got. Never takes the place of a live service. */
export async function listen(server: FastifyInstance, place: Address): Promise<Address> {
  try {
    if ('path' in place) return await listenOnSocket(server, place.path);
    await server.listen({ ...place, host: place.host || '::' }).catch((error: unknown) => {
      if (place.host || !hasCode(error, 'EAFNOSUPPORT', 'EADDRNOTAVAIL')) throw error;
      return server.listen({ ...place, host: '0.0.0.0' });
    });
    return { ...place, port: (server.server.address() as AddressInfo).port };
  } catch (error) {
    if (!hasCode(error, 'EADDRINUSE')) throw error;
    throw new Fault('in-use', `another program or module listens on ${formatAddress(place)}`);
  }
}

/** Removes a socket that nobody listens on, and nothing else. */
export async function removeIfStale(path: string): Promise<void> {
  const isSocket = lstatSync(path, { throwIfNoEntry: false })?.isSocket();
  if (isSocket && !(await isListening(path))) rmSync(path, { force: true });
}

async function listenOnSocket(server: FastifyInstance, path: string): Promise<Address> {
  if (Buffer.byteLength(path) > longestSocketPath) {
    throw new Fault('invalid', `${path} is longer than a socket's ${longestSocketPath} bytes`);
  }
  if (lstatSync(path, { throwIfNoEntry: false })?.isSocket() === false) {
    throw new Fault('invalid', `${path} exists, and is not a socket`);
  }
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  await removeIfStale(path);
  await server.listen({ path });
  chmodSync(path, 0o600);
  return { path };
}
