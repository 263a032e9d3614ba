import { setting, type Setting, type SettingWithDefault } from '../../config/setting.js';
import { boolean, duration, hostPath, text } from '../../config/values.js';

export const httpSettings = {
  httpProxy: setting({
    key: 'rexray.http.proxy',
    type: text,
    help: 'The proxy for calls to a backend',
    secret: true,
    variables: ['HTTP_PROXY', 'http_proxy'],
  }),
  httpsProxy: setting({
    key: 'rexray.http.httpsProxy',
    type: text,
    help: 'The proxy for HTTPS calls, if it is another',
    secret: true,
    variables: ['HTTPS_PROXY', 'https_proxy'],
  }),
  noProxy: setting({
    key: 'rexray.http.noProxy',
    type: text,
    help: 'Hosts to reach without the proxy, separated by commas',
    variables: ['NO_PROXY', 'no_proxy'],
  }),
  timeout: setting({
    key: 'rexray.http.timeout',
    type: duration,
    default: '60s',
    help: 'How long a backend may take to answer one request',
  }),
};

export interface TlsSettings {
  insecure: SettingWithDefault<boolean>;
  caCert: Setting<string>;
}

/** Declares `<prefix>.insecure` and `<prefix>.caCert`, and the same under older prefixes. */
export function tlsSettings(prefix: string, ...older: string[]): TlsSettings {
  return {
    insecure: setting({
      key: `${prefix}.insecure`,
      type: boolean,
      default: 'false',
      help: "Do not verify the server's certificate",
      aliases: older.map((other) => `${other}.insecure`),
    }),
    caCert: setting({
      key: `${prefix}.caCert`,
      type: hostPath,
      help: "A PEM file of the authorities that may sign the server's certificate",
      aliases: older.map((other) => `${other}.caCert`),
    }),
  };
}
