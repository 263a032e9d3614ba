import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { execa } from 'execa';
import { nodeFlags } from '../plugin/config.js';
import { pluginDirectory } from '../test/engine/rig/registry.js';
import { PluginClient } from '../test/support/plugin-client.js';
import { makeScratch, removeScratch } from '../test/support/scratch.js';
import { environmentIn, program } from '../test/support/service.js';
import { compare, time, type Row } from './measure.js';

type Probe = (socket: string) => Promise<boolean>;

const emptyServer = "require('fastify')().listen({ path: process.argv[2] })";

const pluginNode = join(pluginDirectory, 'rootfs/usr/local/bin/node');

export async function measureStart(): Promise<Row[]> {
  const home = makeScratch();
  const [socket, empty] = [join(home, 'rexray.sock'), join(home, 'empty.cjs')];
  const stdin = { contents: emptyServer, resolveDir: process.cwd() };
  buildSync({
    stdin,
    outfile: empty,
    bundle: true,
    platform: 'node',
    minifyWhitespace: true,
    minifySyntax: true,
  });

  const startOf =
    (node: string, path: string, args: string[], isUp: Probe) => async (): Promise<number> => {
      const child = execa(node, args, {
        env: environmentIn(home),
        extendEnv: false,
        reject: false,
      });
      const ms = await time(async () => {
        while (!(await isUp(path))) {
          if (child.exitCode !== null) throw new Error((await child).stderr);
          await sleep(2);
        }
      });
      child.kill();
      await child;
      await execa('rm', ['-f', path]);
      return ms;
    };
  try {
    const rows: Row[] = [];
    for (const [title, node, isUp, atMost] of [
      ["listening on the plugin's Node 24", pluginNode, listens, 1.2],
      ["listening on this machine's Node", process.execPath, listens, 1.2],
      ['the first answer on Node 24', pluginNode, answers, undefined],
    ] as const) {
      const ours = startOf(
        node,
        socket,
        [...(node === pluginNode ? nodeFlags : []), program, 'start', '-f'],
        isUp,
      );
      const baseline = startOf(node, `${empty}.sock`, [empty, `${empty}.sock`], isUp);
      const work = `Start to ${title}, against an empty bundled fastify server`;
      rows.push(await compare({ work, rounds: 31, ours, baseline, atMost }));
    }
    return rows;
  } finally {
    removeScratch(home);
  }
}

function listens(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });
}

function answers(path: string): Promise<boolean> {
  return new PluginClient(path).sendRaw('/Plugin.Activate', {}).then(
    () => true,
    () => false,
  );
}
