import { once } from 'node:events';
import { rmSync, utimesSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import {
  comesToListen,
  findControlSockets,
  isListening,
  reserveControlSocket,
} from '../../../src/modules/admin/control-socket.js';
import { configOf } from '../../support/host.js';
import { makeScratch } from '../../support/scratch.js';

async function reserve() {
  const home = makeScratch();
  onTestFinished(() => rmSync(home, { recursive: true }));
  const config = configOf({ REXRAY_HOME: home });
  await reserveControlSocket(config);
  return findControlSockets(config)[0];
}

describe('a reserved control socket', () => {
  it('makes a command wait until its service listens', async () => {
    const socket = await reserve();
    const waiting = comesToListen(socket);
    expect(await isListening(socket)).toBe(false);
    rmSync(socket);
    const server = createServer().listen(socket);
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    expect(await waiting).toBe(true);
  });

  it('counts as dead when its service never came', async () => {
    const socket = await reserve();
    utimesSync(socket, 0, 0);
    expect(await comesToListen(socket)).toBe(false);
  });
});
