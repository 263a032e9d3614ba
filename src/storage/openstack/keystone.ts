import { Fault, keepSecret } from '../../errors.js';
import { nonsense, parseJson, type HttpClient, type HttpRequest } from '../shared/http.js';
import type { Granted } from '../shared/login.js';
import type { Endpoint } from './catalog.js';
import { hasStatus } from './faults.js';

export interface Session {
  token: string;
  projectId?: string;
  endpoints: Endpoint[];
}

/** The `auth` object of a login, for each version of Keystone that can take it. */
export interface Credentials {
  v3?: object;
  'v2.0'?: object;
  /** A token to use as it is, where there is no scope to exchange it for. */
  token?: string;
}

export const identityService = 'the identity service';

/** Tries the version that the URL names first, and the other if the cloud lacks that one. */
export async function logIn(
  http: HttpClient,
  authURL: string,
  credentials: Credentials,
): Promise<Granted<Session>> {
  const [, root = '', named] = /^(.*?)(?:\/(v3|v2\.0))?\/*$/.exec(authURL) ?? [];
  const versions = named === 'v2.0' ? (['v2.0', 'v3'] as const) : (['v3', 'v2.0'] as const);
  for (const version of versions.filter((candidate) => credentials[candidate])) {
    try {
      const logInTo = version === 'v3' ? logInToV3 : logInToV2;
      const granted = await logInTo(http, `${root}/${version}`, credentials);
      keepSecret(granted.credentials.token);
      return granted;
    } catch (error) {
      if (!hasStatus(error, 404)) throw error;
      // Keystone also says 404 to a token or a trust that it does not know.
      if (/token|trust|credential/i.test(error.message.replace(/\S*\/tokens\S*/g, ''))) {
        throw new Fault('unauthorized', error.message);
      }
    }
  }
  throw new Fault('invalid', 'authURL leads to no identity service that takes these credentials');
}

interface TokenV3 {
  expires_at?: string;
  project?: { id: string };
  catalog?: {
    type: string;
    endpoints: { interface: string; region_id?: string; region?: string; url: string }[];
  }[];
}

async function logInToV3(
  http: HttpClient,
  base: string,
  { v3: auth, token: given }: Credentials,
): Promise<Granted<Session>> {
  const request: Omit<HttpRequest, 'url'> = given
    ? { headers: { 'x-auth-token': given, 'x-subject-token': given } }
    : { method: 'POST', json: { auth }, repeatable: true };
  const { headers, text } = await http.send({ ...request, url: `${base}/auth/tokens` });
  const token = headers['x-subject-token'];
  const body = parseJson<{ token?: TokenV3 }>(text)?.token;
  if (typeof token !== 'string' || !body) throw nonsense(identityService, 'a token');

  const endpoints = (body.catalog ?? []).flatMap(({ type, endpoints }) =>
    endpoints.map(({ url, interface: face, region_id, region }) => ({
      type,
      face,
      url,
      region: region_id ?? region,
    })),
  );
  const credentials = { token, projectId: body.project?.id, endpoints };
  return { credentials, expiresAt: expiryOf(body.expires_at) };
}

interface AccessV2 {
  token?: { id?: string; expires?: string; tenant?: { id: string } };
  serviceCatalog?: {
    type: string;
    endpoints: { region?: string; publicURL?: string; internalURL?: string }[];
  }[];
}

async function logInToV2(
  http: HttpClient,
  base: string,
  { 'v2.0': auth }: Credentials,
): Promise<Granted<Session>> {
  const { access } = await http.json<{ access?: AccessV2 }>({
    method: 'POST',
    url: `${base}/tokens`,
    json: { auth },
    repeatable: true,
  });
  if (!access?.token?.id) throw nonsense(identityService, 'a token');

  const endpoints = (access.serviceCatalog ?? []).flatMap(({ type, endpoints }) =>
    endpoints.flatMap((endpoint) =>
      (['public', 'internal'] as const).flatMap((face) => {
        const url = endpoint[`${face}URL`];
        return url ? [{ type, face, url, region: endpoint.region }] : [];
      }),
    ),
  );
  const { id: token, expires, tenant } = access.token;
  return { credentials: { token, projectId: tenant?.id, endpoints }, expiresAt: expiryOf(expires) };
}

/** A token that seems spent on arrival shows a wrong clock here; it is kept until it is refused. */
function expiryOf(time = ''): number | undefined {
  const at = Date.parse(time);
  return at > Date.now() ? at : undefined;
}
