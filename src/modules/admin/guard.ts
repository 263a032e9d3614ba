import type { IncomingHttpHeaders } from 'node:http';
import type { Config } from '../../config/config.js';
import { isToken } from './token.js';

export interface Caller {
  headers: IncomingHttpHeaders;
  /** Undefined on a unix socket. */
  address?: string;
  /** The route, whatever the method: REX-Ray started a module with a GET. */
  changes: boolean;
  /** Whether a link on another site may lead here. */
  isPage: boolean;
}

export interface Refusal {
  status: 401 | 403;
  message: string;
}

/** With no CORS header among them, no other site's script can read an answer. */
export const protectiveHeaders = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

export function refusalOf(config: Config, caller: Caller): Refusal | undefined {
  const { headers, address, changes } = caller;
  if (isFromOtherSite(caller)) {
    return { status: 403, message: 'the admin API takes no requests from other sites' };
  }
  if (headers.authorization !== undefined) {
    const [, offered = ''] = /^Bearer +(.+)$/i.exec(headers.authorization) ?? [];
    return isToken(config, offered) ? undefined : needsToken('the token is wrong');
  }
  if (changes) return needsToken('a change needs the token');
  const isForwarded = ['forwarded', 'x-forwarded-for', 'x-real-ip'].some((name) => headers[name]);
  if (isForwarded || (address !== undefined && !isLoopback(address))) {
    return needsToken('a request from another host needs the token');
  }
  // A site can point its own name at loopback, and is then of the same origin as we are.
  if (headers.host !== undefined && !isLoopback(headers.host.replace(/:\d+$/, ''))) {
    return { status: 403, message: 'without the token, ask for localhost or 127.0.0.1' };
  }
  return undefined;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|::1|\[::1\]|(::ffff:)?127(\.\d{1,3}){3})$/i.test(host);
}

function isFromOtherSite({ headers, isPage }: Caller): boolean {
  if (headers.origin !== undefined)
    return headers.origin.replace(/^https?:\/\//, '') !== headers.host;
  const isLink = isPage && headers['sec-fetch-dest'] === 'document';
  return !isLink && /^(cross|same)-site$/.test(headers['sec-fetch-site'] ?? '');
}

function needsToken(reason: string): Refusal {
  const how = 'Send "Authorization: Bearer" with rexray.admin.token or /var/lib/rexray/admin.token';
  return { status: 401, message: `${reason}. ${how}` };
}
