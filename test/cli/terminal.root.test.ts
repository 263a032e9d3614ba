import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { patiently } from '../modules/admin/rig.js';
import { startHost } from '../support/host.js';
import { environmentIn, program } from '../support/service.js';
import { Tools } from '../support/tools.js';

let host: Awaited<ReturnType<typeof startHost>>;
let tools: Tools;
let options: { env: Record<string, string>; extendEnv: false };

beforeAll(async () => {
  host = await startHost();
  tools = new Tools(host.home);
  const bin = join(host.home, 'bin');
  mkdirSync(bin);
  writeFileSync(join(bin, 'rexray'), `#!/bin/sh\nexec ${process.execPath} ${program} "$@"\n`, {
    mode: 0o755,
  });
  const env = environmentIn(host.home, { PATH: `${bin}:${tools.path}`, TERM: 'xterm' });
  options = { env, extendEnv: false };
  await host.volumes.create('orders', { size: '16M' });
});
afterAll(async () => expect(await host.stop()).toEqual([]));

/** Runs a command line on a terminal, whose screen the test can wait for and type on. */
function onTerminal(line: string) {
  const child = execa('script', ['--quiet', '--return', '--command', line, '/dev/null'], options);
  let screen = '';
  child.stdout.on('data', (chunk) => (screen += chunk));
  return {
    type: (keys: string) => child.stdin.write(keys),
    shows: (text: string | RegExp) => vi.waitFor(() => expect(screen).toMatch(text), patiently),
    ended: async () => (await child).stdout,
  };
}

describe('a long wait', () => {
  it('shows progress on a terminal, and clears it before the result', async () => {
    const go = join(host.home, 'go');
    tools.before('cp', `until [ -e ${go} ]; do sleep 0.05; done`);
    const terminal = onTerminal('rexray snapshot create orders --snapshotname slow');
    await terminal.shows(/Taking snapshot slow \(\d+ s\)/).finally(() => writeFileSync(go, ''));
    expect(await terminal.ended()).toContain('\r\u001b[KID ');
  });

  it('shows none in a pipe', async () => {
    tools.before('cp', 'sleep 1');
    const { stderr, stdout } = await execa(
      'rexray',
      ['snapshot', 'create', 'orders', '-q'],
      options,
    );
    expect([stderr, stdout]).toEqual(['', expect.stringMatching(/^orders-\d{14} /)]);
  });
});

describe('completion', () => {
  it.each([
    ['bash', 'bash --norc', ''],
    ['zsh', 'zsh -f', 'autoload compinit; compinit -uD; '],
  ])("finishes a volume's name in %s", async (shell, start, setUp) => {
    const terminal = onTerminal(start);
    terminal.type(`${setUp}eval "$(rexray completion ${shell})"; echo re''ady\n`);
    try {
      await terminal.shows('ready');
      terminal.type('rexray volume path ord\t');
      await terminal.shows(/path ord.*ers/s);
    } finally {
      terminal.type('\u0015exit 0\n');
      await terminal.ended();
    }
  });

  it('offers commands, flags and their values in fish', async () => {
    const lines = ['rexray volume re', 'rexray volume mount --overw', 'rexray snapshot ls -f js'];
    const script = [
      'rexray completion fish | source',
      ...lines.map((line) => `complete -C '${line}'`),
    ];
    const { stdout } = await execa('fish', ['--no-config', '-c', script.join('\n')], options);
    expect(stdout.split('\n')).toEqual(['release', 'resize', '--overwritefs', 'json', 'jsonp']);
  });
});
