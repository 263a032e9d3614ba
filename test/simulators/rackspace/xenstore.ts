import { once } from 'node:events';
import { createServer } from 'node:net';

const [read, failure] = [2, 16];
const headerBytes = 16;

/** A guest's view of xenstore, on a socket that the real `xenstore-read` can use. */
export async function startXenstore(path: string, values: Record<string, string>) {
  const server = createServer((socket) => {
    let pending = Buffer.alloc(0);
    socket.on('error', () => socket.destroy());
    socket.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      // The header holds the type, the request's ID, the transaction's ID and the length.
      const end = pending.length < headerBytes ? Infinity : headerBytes + pending.readUInt32LE(12);
      if (pending.length < end) return;
      const header = Buffer.from(pending.subarray(0, headerBytes));
      const key = pending.toString('utf8', headerBytes, end - 1);
      pending = pending.subarray(end);

      const value = header.readUInt32LE(0) === read ? values[key] : undefined;
      const payload = Buffer.from(value ?? 'ENOENT\0');
      header.writeUInt32LE(value === undefined ? failure : read, 0);
      header.writeUInt32LE(payload.length, 12);
      socket.write(Buffer.concat([header, payload]));
    });
  });
  await once(server.listen(path), 'listening');
  return { path, values, close: () => new Promise((resolve) => server.close(resolve)) };
}
