import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, onTestFinished, vi } from 'vitest';
import { configureLog } from '../../src/log.js';
import { startHost, type Settings } from './host.js';
import { loopsUnder, makeScratch, mountsUnder, removeScratch, sh } from './scratch.js';
import { Tools } from './tools.js';

/** A host on the loop driver, with its tools and its log watched, for the length of one test. */
export async function loopHost(settings: Settings = {}, home = makeScratch()) {
  const tools = new Tools(home);
  vi.stubEnv('PATH', tools.path);
  const logged: string[] = [];
  configureLog('warn', [(line) => logged.push(JSON.parse(line).msg)]);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    removeScratch(home);
  });

  const start = async (changes: Settings = {}) =>
    (await startHost({ DOCKER_SIZE: '32M', LOOP_POOL: 'off', ...settings, ...changes }, home))
      .volumes;
  const store = settings.LOOP_PATH ?? join(home, 'var/lib/rexray/loop');
  const mountPoint = (name: string) => join(home, 'var/lib/rexray/volumes', name);
  return {
    home,
    store,
    tools,
    logged,
    mountPoint,
    volumes: await start(),
    restart: start,
    image: (name: string) => join(store, `${name}.img`),
    /** Puts an image into the store as an operator would; `script` gets it as $1. */
    async adopt(name: string, script: string, size = '64M') {
      mkdirSync(store, { recursive: true });
      await sh(`truncate -s ${size} "$1"; ${script}`, join(store, `${name}.img`));
    },
    expectIdle() {
      expect([...mountsUnder(join(home, 'var/lib/rexray/volumes')), ...loopsUnder(store)]).toEqual(
        [],
      );
    },
  };
}

/** Mounts a small filesystem of its own at `<home>/disk`, to be a store. */
export async function smallDisk(home: string, mkfs: string, size: string): Promise<string> {
  await sh(
    `cd "$1"; truncate -s ${size} disk.raw; ${mkfs} disk.raw; mkdir disk; mount -o loop disk.raw disk`,
    home,
  );
  return join(home, 'disk');
}

/** The same on tmpfs, which unlike ext4 can be filled to its last byte. */
export async function tmpfsDisk(home: string, size: string): Promise<string> {
  const disk = join(home, 'disk');
  await sh('mkdir "$1"; mount -t tmpfs -o size="$2" tmpfs "$1"', disk, size);
  return disk;
}

/** Has `path` bound at `<home>/inside` in a mount namespace of its own, as a container does. */
export async function startContainer(home: string, path: string) {
  const inside = join(home, 'inside');
  const script = `mkdir "$2"; mount --bind "$1" "$2"
    findmnt -rno TARGET | grep /rexray- | grep -vxF "$2" | sort -r | xargs umount --lazy || true
    echo ready; read _`;
  const child = execa('unshare', ['--mount', 'sh', '-ec', script, 'sh', path, inside], {
    reject: false,
  });
  await once(child.stdout, 'data');
  const stop = async () => {
    child.stdin.end();
    await child;
  };
  onTestFinished(stop);
  return {
    stop,
    sh: (code: string) => sh(`nsenter -m -t ${child.pid} sh -ec "$1"`, `cd ${inside}; ${code}`),
  };
}

export const checksum = (file: string) => sh('cksum < "$1"', file);
