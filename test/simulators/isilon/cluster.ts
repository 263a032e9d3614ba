import { randomUUID } from 'node:crypto';
import { basicLogin } from '../kit/routes.js';
import { SimulatedServer, type Call, type Reply } from '../kit/server.js';
import { answerNamespace } from './namespace.js';
import { Platform } from './platform.js';
import { refuse, Tree } from './tree.js';

const unauthorized = { status: 401, body: '<html>401 Authorization Required</html>' };

/** A OneFS cluster's API, with its logins. */
export class Cluster {
  readonly account = { user: 'docker', password: 'Isilon-pw-1' };
  /** As OneFS 9 is set up. */
  readonly logins = { cookie: true, basic: false };
  /** Each login's token against forged requests, by its cookie. */
  readonly sessions = new Map<string, string>();
  readonly tree: Tree;
  readonly platform: Platform;
  readonly server = new SimulatedServer((call) => this.answer(call));

  constructor(directory: string) {
    this.tree = new Tree(directory);
    this.platform = new Platform(this.tree);
  }

  private answer(call: Call): Reply | Promise<Reply> {
    const { method, url, headers } = call;
    if (url.pathname === '/session/1/session') {
      if (!this.logins.cookie) return { status: 404, body: '<html>Not Found</html>' };
      if (method === 'POST') return this.logIn(JSON.parse(call.body));
      return this.sessions.delete(headers.cookie ?? '') ? { status: 204 } : unauthorized;
    }
    if (!this.isLoggedIn(call)) return unauthorized;
    if (!url.pathname.startsWith('/namespace/')) return this.platform.answer(call);

    const path = decodeURIComponent(url.pathname.slice('/namespace'.length));
    if (
      ['DELETE', 'POST'].includes(method) &&
      this.platform.quotas.some((each) => each.path === path)
    ) {
      refuse(403, 'Operation not permitted on the root of a quota domain.');
    }
    return answerNamespace(this.tree, call);
  }

  private logIn(login: { username: string; password: string; services: string[] }): Reply {
    if (!this.isAccount(login.username, login.password)) return unauthorized;
    if ([...login.services].sort().join() !== 'namespace,platform') refuse(400, 'Bad services.');
    const [cookie, csrf] = [`isisessid=${randomUUID()}`, randomUUID()];
    this.sessions.set(cookie, csrf);
    const cookies = [`${cookie}; path=/; HttpOnly; Secure`, `isicsrf=${csrf}; path=/; Secure`];
    return { status: 201, headers: { 'set-cookie': cookies }, body: { timeout_inactive: 900 } };
  }

  private isLoggedIn(call: Call): boolean {
    const { cookie, referer, 'x-csrf-token': csrf } = call.headers;
    if (cookie)
      return Boolean(csrf) && this.sessions.get(cookie) === csrf && referer === this.server.url;
    const { user, password } = basicLogin(call);
    return this.logins.basic && this.isAccount(user, password);
  }

  private isAccount(user?: string, password?: string) {
    return user === this.account.user && password === this.account.password;
  }
}
