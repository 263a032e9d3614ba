import { randomBytes } from 'node:crypto';
import { Refusal, type Call, type Reply } from '../kit/server.js';
import type { Rules } from './state.js';

export const account = {
  userId: '6f1c0d5be8a54c1f9a0b3a3f1d2e4c77',
  userName: 'docker',
  password: 'pass-"w0rd"-é',
  apiKey: '0123456789abcdef0123456789abcdef',
  projectId: '91d0a6c2f3b84e0c8d7e5f4a3b2c1d00',
  projectName: 'containers',
  trustId: 'c0ffee00c0ffee00c0ffee00c0ffee00',
  credentialId: 'aa11bb22cc33dd44ee55ff6677889900',
  credentialSecret: 'application-secret',
};

type Json = ReturnType<typeof JSON.parse>;

function deny(code: number, message: string): never {
  throw new Refusal({ status: code, body: { error: { code, message } } });
}

function demand(condition: unknown): asserts condition {
  if (!condition) deny(401, 'The request you have made requires authentication.');
}

/** Identity v3 and v2.0, for one user with one project. */
export class Keystone {
  /** The servers' addresses, for the catalog. */
  urls = { volume: '', compute: '' };
  private readonly tokens = new Map<string, number>();

  constructor(private readonly rules: Rules) {}

  handle({ method, url, headers, body }: Call): Reply {
    const [, version, rest = ''] = /^\/(v3|v2\.0)?(.*?)\/?$/.exec(url.pathname)!;
    const describe = (id: string) => ({
      id: id === 'v3' ? 'v3.14' : id,
      status: 'stable',
      links: [{ rel: 'self', href: `${url.origin}/${id}/` }],
    });
    if (url.pathname === '/') {
      return { status: 300, body: { versions: { values: this.rules.identity.map(describe) } } };
    }
    const route =
      this.rules.identity.some((one) => one === version) && `${method} ${version}${rest}`;
    switch (route) {
      case `GET ${version}`:
        return { body: { version: describe(version) } };
      case 'POST v3/auth/tokens':
        return { status: 201, ...this.answerV3(this.isScopedV3(JSON.parse(body).auth)) };
      case 'GET v3/auth/tokens':
        this.admit(headers['x-auth-token']);
        return this.answerV3(true, String(headers['x-subject-token']));
      case 'POST v2.0/tokens':
        return this.logInV2(JSON.parse(body).auth);
      default:
        return deny(404, 'The resource could not be found.');
    }
  }

  issue(): string {
    const token = `gAAAA${randomBytes(24).toString('hex')}`;
    this.tokens.set(token, Date.now() + this.rules.tokenMs);
    return token;
  }

  admit(token: unknown) {
    demand(Date.now() < (this.tokens.get(String(token)) ?? 0));
  }

  revokeAll() {
    this.tokens.clear();
  }

  private isScopedV3({ identity, scope }: Json): boolean {
    const isNamed = (thing: Json, id: string, name: string) => {
      if (thing.id) return thing.id === id;
      if (!thing.domain) deny(400, 'Expecting to find domain in the request.');
      return (
        thing.name === name && (thing.domain.id === 'default' || thing.domain.name === 'Default')
      );
    };
    const [method] = identity.methods;
    const proof = identity[method];
    if (method === 'application_credential') {
      if (scope) deny(401, 'Application credentials cannot request a scope.');
      demand(proof.id === account.credentialId && proof.secret === account.credentialSecret);
      return true;
    }
    if (method === 'token' && !this.tokens.has(proof.id))
      deny(404, 'Could not recognize Fernet token');
    if (method === 'token') this.admit(proof.id);
    else {
      demand(isNamed(proof.user, account.userId, account.userName));
      demand(proof.user.password === account.password);
    }
    if (!scope) return false;
    if (scope.project) demand(isNamed(scope.project, account.projectId, account.projectName));
    else demand(scope['OS-TRUST:trust']?.id === account.trustId);
    return true;
  }

  private answerV3(isScoped: boolean, token = this.issue()): Reply {
    const domain = { id: 'default', name: 'Default' };
    const catalog = this.catalog().map(({ type, name, places }) => ({
      type,
      name,
      endpoints: places.flatMap(({ region, url }) => [
        { interface: 'admin', region, region_id: region, url: `${url}/admin` },
        { interface: 'public', region, region_id: region, url },
      ]),
    }));
    const scoped = {
      project: { id: account.projectId, name: account.projectName, domain },
      catalog,
    };
    return {
      headers: { 'x-subject-token': token },
      body: {
        token: {
          expires_at: new Date(this.tokens.get(token)!).toISOString().replace('Z', '000Z'),
          user: { id: account.userId, name: account.userName, domain },
          ...(isScoped && scoped),
        },
      },
    };
  }

  private logInV2(auth: Json): Reply {
    const key = this.rules.rackspace && auth['RAX-KSKEY:apiKeyCredentials'];
    const { username, userId, password } = key || (auth.passwordCredentials ?? {});
    if (auth.token) this.admit(auth.token.id);
    else {
      demand(username === account.userName || userId === account.userId);
      demand(key ? key.apiKey === account.apiKey : password === account.password);
    }
    const tenant = auth.tenantId ?? auth.tenantName;
    demand(!tenant || tenant === (auth.tenantId ? account.projectId : account.projectName));

    const serviceCatalog = this.catalog().map(({ type, name, places }) => ({
      type,
      name,
      endpoints: places.map(({ region, url }) => ({
        region,
        tenantId: account.projectId,
        publicURL: url,
      })),
    }));
    const isScoped = tenant || this.rules.rackspace;
    const id = this.issue();
    const token = {
      id,
      expires: new Date(this.tokens.get(id)!).toISOString(),
      ...(isScoped && { tenant: { id: account.projectId, name: account.projectName } }),
    };
    const user = { id: account.userId, name: account.userName, roles: [] };
    return { body: { access: { token, user, serviceCatalog: isScoped ? serviceCatalog : [] } } };
  }

  private catalog() {
    const { cinder, rackspace, regions } = this.rules;
    // The decoys come first, and lead nowhere.
    const placesOf = (url: string, path: string) =>
      regions
        .map((region, at) => ({ region, url: `${url}${at ? '/elsewhere' : ''}${path}` }))
        .reverse();
    const firstGeneration = [{ region: undefined, url: `${this.urls.compute}/v1.0/first` }];
    return [
      ...(rackspace ? [{ type: 'compute', name: 'cloudServers', places: firstGeneration }] : []),
      {
        type: 'compute',
        name: rackspace ? 'cloudServersOpenStack' : 'nova',
        places: placesOf(this.urls.compute, rackspace ? `/v2/${account.projectId}` : '/v2.1'),
      },
      {
        type: cinder === 1 ? 'volume' : `volumev${cinder}`,
        name: rackspace ? 'cloudBlockStorage' : 'cinder',
        places: placesOf(this.urls.volume, `/v${cinder}/${account.projectId}`),
      },
    ];
  }
}
