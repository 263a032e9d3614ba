import { once } from 'node:events';
import http from 'node:http';
import { connect, type AddressInfo, type Socket } from 'node:net';

/** A proxy that notes what it is asked for, and leads every tunnel to one of the test's servers. */
export async function startTunnel(serverUrl: string) {
  const asked: string[] = [];
  const sockets: Socket[] = [];
  const { hostname, port } = new URL(serverUrl);
  const proxy = http.createServer().on('connect', (request, client: Socket) => {
    asked.push(request.url!);
    const server = connect(Number(port), hostname, () => {
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(server).pipe(client);
    });
    for (const socket of [client, server]) sockets.push(socket.on('error', () => client.destroy()));
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(proxy.address() as AddressInfo).port}`,
    asked,
    close() {
      for (const socket of sockets) socket.destroy();
      proxy.close();
    },
  };
}
