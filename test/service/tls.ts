import type { Certificate } from '../simulators/kit/server.js';

/** A module's `tls` keys, with one self-signed certificate as server, client and authority. */
export function tlsKeysOf({ file }: Certificate) {
  const key = file.replace(/pem$/, 'key');
  return { certFile: file, keyFile: key, caFile: file, clientCertFile: file, clientKeyFile: key };
}
