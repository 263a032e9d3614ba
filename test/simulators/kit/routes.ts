import type { Call } from './server.js';

/** By `METHOD /path`, where each `*` stands for a part of one segment and is passed on. */
export type Routes<T> = Record<string, (...parts: string[]) => T>;

/** Runs the first route that matches the call, or else `otherwise`. */
export function dispatch<T>({ method, url }: Call, routes: Routes<T>, otherwise: () => T): T {
  for (const [route, handle] of Object.entries(routes)) {
    const match = new RegExp(`^${route.replaceAll('*', '([^/]+)')}$`).exec(
      `${method} ${url.pathname}`,
    );
    if (match) return handle(...match.slice(1).map(decodeURIComponent));
  }
  return otherwise();
}

/** The user and password of Basic authorization. */
export function basicLogin({ headers }: Call): { user?: string; password?: string } {
  const [, encoded = ''] = /^Basic (.+)/.exec(headers.authorization ?? '') ?? [];
  const [, user, password] =
    /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
  return { user, password };
}
