import { isFault } from '../../errors.js';
import { SharedWork, within } from '../../wait.js';

export interface Granted<T> {
  credentials: T;
  /** In epoch milliseconds, where the backend says. */
  expiresAt?: number;
}

/** A login that is made when first needed and renewed early, one renewal at a time. */
export class Login<T> {
  private granted?: { credentials: T; renewAt: number };
  private readonly renewal = new SharedWork<T>();

  constructor(private readonly logIn: () => Promise<Granted<T>>) {}

  /** If `call` throws an `unauthorized` fault, it runs once more under a new login. */
  async use<R>(call: (credentials: T) => Promise<R>): Promise<R> {
    const credentials = await this.current();
    try {
      return await call(credentials);
    } catch (error) {
      if (!isFault(error, 'unauthorized')) throw error;
      if (this.granted?.credentials === credentials) this.granted = undefined;
      return call(await this.current());
    }
  }

  /** Logs out, if there is a login. One whose logout fails or comes late runs out by itself. */
  async end(timeoutMs: number, logOut: (credentials: T) => Promise<unknown>): Promise<void> {
    const { granted } = this;
    this.granted = undefined;
    if (!granted) return;
    await within('the logout', timeoutMs, logOut(granted.credentials)).catch(() => undefined);
  }

  private async current(): Promise<T> {
    if (this.granted && Date.now() < this.granted.renewAt) return this.granted.credentials;
    return this.renewal.join('', async () => {
      const { credentials, expiresAt = Infinity } = await this.logIn();
      const margin = Math.min((expiresAt - Date.now()) / 2, 300_000);
      this.granted = { credentials, renewAt: expiresAt - margin };
      return credentials;
    });
  }
}
