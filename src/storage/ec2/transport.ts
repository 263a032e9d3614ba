import { Readable } from 'node:stream';
import type { Config } from '../../config/config.js';
import { Fault } from '../../errors.js';
import { HttpClient, type Answer } from '../shared/http.js';
import { settings } from './settings.js';

interface SignedRequest {
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  headers: Record<string, string>;
  body?: string;
}

interface Response {
  statusCode: number;
  headers: Answer['headers'];
  body: Readable;
}

/** Takes an error answer past the HTTP layer, for the SDK to read. */
class Refused extends Fault {
  constructor(readonly answer: Answer) {
    super('failed', `AWS answered ${answer.status}`);
  }
}

/** Sends the SDK's requests through our HTTP layer, for its proxy, TLS and time limit settings. */
export class Transport {
  private readonly http: HttpClient;

  constructor(config: Config) {
    this.http = new HttpClient(config, {
      service: 'AWS',
      tls: settings,
      explain: (answer) => new Refused(answer),
      retry: { retries: 0 },
    });
  }

  async handle(request: SignedRequest): Promise<{ response: Response }> {
    const { protocol, hostname, port, path, body } = request;
    const url = `${protocol}//${hostname}${port ? `:${port}` : ''}${path}`;
    const { status, headers, text } = await this.http
      .send({ method: 'POST', url, headers: request.headers, body })
      .catch((error: unknown) => {
        if (error instanceof Refused) return error.answer;
        throw error;
      });
    return { response: { statusCode: status, headers, body: Readable.from([Buffer.from(text)]) } };
  }

  close(): Promise<void> {
    return this.http.close();
  }
}
