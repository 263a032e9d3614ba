import { request, type Agent } from 'node:http';

export interface CallOptions {
  headers?: Record<string, string>;
  signal?: AbortSignal;
  agent?: Agent;
}

interface Answer {
  status: number;
  body: ReturnType<typeof JSON.parse>;
}

/** Speaks to a plugin's socket as Docker does: an Accept header, and no Content-Type. */
export class PluginClient {
  constructor(readonly socketPath: string) {}

  async send(path: string, body: unknown, options?: CallOptions): Promise<Answer> {
    const { status, bytes } = await this.sendRaw(path, body, options);
    return { status, body: JSON.parse(bytes.toString()) };
  }

  /** A string is sent as it is. Rejects if the connection breaks. */
  sendRaw(
    path: string,
    body: unknown,
    options: CallOptions = {},
  ): Promise<{ status: number; bytes: Buffer }> {
    const text = typeof body === 'string' ? body : `${JSON.stringify(body)}\n`;
    const {
      headers = { accept: 'application/vnd.docker.plugins.v1.2+json' },
      signal,
      agent = false,
    } = options;
    return new Promise((resolve, reject) => {
      const call = request(
        { socketPath: this.socketPath, method: 'POST', path, headers, signal, agent },
        (answer) => {
          const chunks: Buffer[] = [];
          answer.on('data', (chunk) => chunks.push(chunk)).on('error', reject);
          answer.on('end', () =>
            resolve({
              status: answer.statusCode!,
              bytes: Buffer.concat(chunks),
            }),
          );
        },
      );
      call.on('error', reject).end(text);
    });
  }

  /** Rejects with the plugin's `Err`. */
  async call(method: string, body: object = {}, options?: CallOptions) {
    const answer = await this.send(`/VolumeDriver.${method}`, body, options);
    if (answer.status !== 200) throw new Error(answer.body.Err);
    return answer.body;
  }

  create = (Name: string, Opts: Record<string, string> = {}) => this.call('Create', { Name, Opts });
  remove = (Name: string) => this.call('Remove', { Name });
  unmount = (Name: string, ID = 'a') => this.call('Unmount', { Name, ID });
  mount = async (Name: string, ID = 'a'): Promise<string> =>
    (await this.call('Mount', { Name, ID })).Mountpoint;
  path = async (Name: string): Promise<string> => (await this.call('Path', { Name })).Mountpoint;
  get = async (Name: string) => (await this.call('Get', { Name })).Volume;
  list = async (): Promise<{ Name: string; Mountpoint?: string }[]> =>
    (await this.call('List')).Volumes;
}
