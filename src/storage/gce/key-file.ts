import { readFile } from 'node:fs/promises';
import { JWT, UserRefreshClient, type JWTInput } from 'google-auth-library';
import { Fault, messageOf } from '../../errors.js';
import { nonsense, parseJson, type HttpClient } from '../shared/http.js';
import type { Granted } from '../shared/login.js';

type Key = JWTInput & { token_uri?: string };

const scopes = ['https://www.googleapis.com/auth/compute'];

/** The file is read at each login, so a replaced key takes effect without a restart. */
export async function logInWithKey(file: string, http: HttpClient): Promise<Granted<string>> {
  const key = await readKey(file);
  const transporterOptions = { fetchImplementation: fetchThrough(http, key) };
  const client =
    key.type === 'authorized_user'
      ? new UserRefreshClient({ transporterOptions })
      : new JWT({ scopes, transporterOptions });
  try {
    client.fromJSON(key);
    const { token } = await client.getAccessToken();
    if (!token) throw nonsense('Google', 'a token');
    return { credentials: token, expiresAt: client.credentials.expiry_date ?? undefined };
  } catch (error) {
    const cause = error instanceof Error && error.cause instanceof Fault ? error.cause : error;
    const kind = cause instanceof Fault ? cause.kind : 'invalid';
    throw new Fault(kind, `cannot log in with ${file}: ${messageOf(cause)}`);
  }
}

async function readKey(file: string): Promise<Key> {
  const text = await readFile(file, 'utf8').catch((error: unknown) => {
    throw new Fault('invalid', `the GCE key file cannot be read: ${messageOf(error)}`);
  });
  // A parser's message would quote the key.
  const key = parseJson<Key>(text);
  if (key?.type === 'service_account' || key?.type === 'authorized_user') return key;
  throw new Fault('invalid', `${file} is not the JSON key of a service account or a user`);
}

/** Our HTTP layer has the proxy and TLS settings. */
function fetchThrough(http: HttpClient, { token_uri }: Key): typeof fetch {
  // Old keys name the former token service, and the library signs for the present one.
  const ownService = token_uri?.startsWith('https://accounts.google.com/') ? undefined : token_uri;
  return async (input, init) => {
    const request = new Request(input, init);
    const { text } = await http.send({
      method: 'POST',
      url: ownService ?? request.url,
      headers: Object.fromEntries(request.headers),
      body: await request.text(),
      repeatable: true,
    });
    return new Response(text, { headers: { 'content-type': 'application/json' } });
  };
}
