import { request, type IncomingMessage, type RequestOptions } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import type { Static, TObject, TSchema } from '@sinclair/typebox';
import { formatAddress, type Address } from '../../config/address.js';
import { Fault, hasCode, messageOf, type FaultKind } from '../../errors.js';
import { hasBody, pathFieldsOf, type Operation } from '../../modules/admin/api/operation.js';
import type { Failure } from '../../modules/admin/api/schemas.js';
import { shortPathTo } from '../../modules/admin/control-socket.js';

export interface Endpoint {
  address: Address;
  token?: string;
}

export interface SendOptions {
  module?: string;
  /** Without it, the call lasts as long as the service's work, which has deadlines of its own. */
  signal?: AbortSignal;
}

/** Makes a call of the admin API. It fails with the Fault that the service had. */
export async function send<In extends TObject, Out extends TSchema>(
  endpoint: Endpoint,
  operation: Operation<never, In, Out>,
  input: Static<In>,
  { module, signal }: SendOptions = {},
): Promise<Static<Out>> {
  const { method } = operation;
  const inPath = pathFieldsOf(operation);
  const given = Object.entries(input).filter(([, value]) => value !== undefined);
  const rest = given.filter(([name]) => !inPath.includes(name));
  const query = new URLSearchParams(module ? { module } : {});
  if (!hasBody(method)) for (const [name, value] of rest) query.set(name, String(value));
  const path = operation.path.replace(/\{(\w+)\}/g, (_, name: string) =>
    encodeURIComponent(String(input[name])),
  );
  const body = hasBody(method) ? JSON.stringify(Object.fromEntries(rest)) : undefined;
  const headers = {
    ...(body && { 'content-type': 'application/json' }),
    ...(endpoint.token && { authorization: `Bearer ${endpoint.token}` }),
  };

  const where = formatAddress(endpoint.address);
  const options = { method, path: `${path}?${query.toString()}`, headers, signal };
  const answer = await exchange(endpoint.address, options, body).catch((error: unknown) => {
    throw brokenOff(where, method, error);
  });
  if (answer.status === 204) return undefined;
  const parsed = parseJson(answer.text);
  if (answer.status === 200 && parsed !== undefined) return parsed;
  const { message, error } = (parsed ?? {}) as Partial<Failure>;
  if (message && error) throw new Fault(error.kind as FaultKind, message);
  throw new Fault('failed', `${where} is no admin API of rexray: it answered ${answer.status}`);
}

async function exchange(
  address: Address,
  options: RequestOptions,
  body?: string,
): Promise<{ status?: number; text: string }> {
  const socket = 'path' in address ? shortPathTo(address.path) : undefined;
  const place =
    'path' in address
      ? { socketPath: socket?.path }
      : { host: address.host || '127.0.0.1', port: address.port };
  try {
    const answer = await new Promise<IncomingMessage>((resolve, reject) => {
      request({ ...options, ...place, agent: false }, resolve)
        .on('error', reject)
        .end(body);
    });
    return { status: answer.statusCode, text: await readText(answer) };
  } finally {
    socket?.release();
  }
}

function brokenOff(where: string, method: string, error: unknown): Fault {
  if (hasCode(error, 'ABORT_ERR')) return new Fault('timeout', `${where} does not answer`);
  if (method !== 'GET' && hasCode(error, 'ECONNRESET', 'EPIPE')) {
    const unknown = 'The change may or may not have been made';
    return new Fault('unavailable', `the service at ${where} hung up. ${unknown}`);
  }
  return new Fault('unavailable', `no service answers at ${where}: ${messageOf(error)}`);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
