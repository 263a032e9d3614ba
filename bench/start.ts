import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { execa } from 'execa';
import { pluginDirectory } from '../test/engine/rig/registry.js';
import { makeScratch, removeScratch } from '../test/support/scratch.js';
import { environmentIn, program } from '../test/support/service.js';
import { compare, time, type Row } from './measure.js';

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

  const startOf = (node: string, path: string, args: string[]) => async (): Promise<number> => {
    const child = execa(node, args, {
      env: environmentIn(home),
      extendEnv: false,
      reject: false,
    });
    const ms = await time(async () => {
      while (!(await listens(path))) {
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
    for (const [title, node] of Object.entries({
      "the plugin's Node 24": pluginNode,
      "this machine's Node": process.execPath,
    })) {
      const ours = startOf(node, socket, [program, 'start', '-f']);
      const baseline = startOf(node, `${empty}.sock`, [empty, `${empty}.sock`]);
      const work = `Start to listening on ${title}, against an empty bundled fastify server`;
      rows.push(await compare({ work, rounds: 21, ours, baseline, atMost: 1.2 }));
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
