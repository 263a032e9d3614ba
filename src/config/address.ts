import type { ValueType } from './values.js';

/** Where a module listens. A `host` of '' means every interface. */
export type Address = { path: string } | { host: string; port: number };

export const address: ValueType<Address> = {
  expects: 'unix:///path or tcp://host:port',
  parse(value) {
    const path = /^unix:\/\/(\/[^\0]*[^/\0])$/i.exec(value)?.[1];
    if (path) return { path };
    const [, name, ipv6, port] =
      /^tcp:\/\/(?:([\w.-]*)|\[([\da-f:.]+)\]):(\d{1,5})\/?$/i.exec(value) ?? [];
    return port && +port < 2 ** 16 ? { host: name ?? ipv6 ?? '', port: +port } : undefined;
  },
};

export function formatAddress(place: Address, scheme = 'tcp'): string {
  if ('path' in place) return `unix://${place.path}`;
  return `${scheme}://${place.host.includes(':') ? `[${place.host}]` : place.host}:${place.port}`;
}

/** Whether only this host can reach it. */
export function isLocal(place: Address): boolean {
  return 'path' in place || /^(localhost|127(\.\d{1,3}){3}|::1)$/i.test(place.host);
}
