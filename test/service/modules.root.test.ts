import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { PluginClient } from '../support/plugin-client.js';
import { makeScratch, mountsUnder, removeScratch } from '../support/scratch.js';
import { startService } from '../support/service.js';
import { Tools } from '../support/tools.js';
import { startMachine } from './machine.js';

describe('modules', () => {
  it('keep volumes of the same name apart', async () => {
    const home = makeScratch();
    const two = { type: 'docker', host: `unix://${home}/two.sock`, spec: `${home}/two.spec` };
    const modules = { two: { ...two, loop: { path: `${home}/other` } } };
    const REXRAY_CONFIG = JSON.stringify({ docker: { size: '64M' }, rexray: { modules } });
    const service = await startService({ REXRAY_CONFIG }, home);
    onTestFinished(async () => void (await service.stop(), removeScratch(home)));
    const second = new PluginClient(`${home}/two.sock`);
    await expect.poll(() => second.list()).toEqual([]);

    writeFileSync(join(await service.client.mount('pg'), 'who'), 'first');
    const path = join(await second.mount('pg'), 'who');
    writeFileSync(path, 'second', { flag: 'wx' });
    await service.client.unmount('pg');
    await service.client.remove('pg');
    expect(readFileSync(path, 'utf8')).toBe('second');
  });

  it('that are broken are each reported, and stop no other', async () => {
    const machine = await startMachine(`
rexray.modules:
  untyped: {desc: nothing else}
  odd: {type: mesos}
  nowhere: {type: docker, host: /run/a.sock}
  unsure: {type: docker, disabled: maybe}
  twin: {type: docker, host: "unix:///run/docker/plugins/rexray.sock"}
  rexray: {type: docker, host: "unix:///run/b.sock"}
  clobber: {type: docker, host: "unix:///etc/rexray/config.yml"}
  long: {type: docker, host: "unix:///run/${'x'.repeat(110)}"}
  open: {type: docker, host: "tcp://:0"}
  admin2: {type: admin}
  sound: {type: docker}`);
    const said = (await machine.start()).split('\n');
    expect(said.map((line) => line.replace(/^rexray: module (\w+) did not start/, '$1'))).toEqual(
      [
        /^untyped: rexray.modules.untyped.type .* is not set/,
        /^odd: .*config.yml:4: expected one of admin, docker, not "mesos"/,
        /^nowhere: .*expected unix:\/\/\/path or tcp/,
        /^unsure: .*expected true or false/,
        /^twin: another program or module listens on/,
        /^rexray: its spec file.* is that of module default-docker/,
        /^clobber: .* is not a socket/,
        /^long: .* is longer than/,
        /^open: anyone who reaches tcp:\/\/:0 could delete volumes/,
        /^admin2: .*host .* is not set/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
    expect(await machine.plugins()).toEqual([
      'rexray.sock',
      'rexray.spec',
      'sound.sock',
      'sound.spec',
    ]);
    expect(await machine.driver('sound').list()).toEqual([]);
  });

  it('listen off loopback without TLS when that is asked for by name', async () => {
    const machine = await startMachine(
      'rexray.modules.default-docker: {host: "tcp://:7980", insecure: true}',
    );
    expect(await machine.start()).toBe('');
    expect(await machine.run('cat', '/etc/docker/plugins/rexray.spec')).toBe(
      'tcp://localhost:7980',
    );
  });

  it('are served alone when REXRAY_MODULE names one', async () => {
    const machine = await startMachine('rexray.modules.two.type: docker');
    const wrong = await machine.rexray(['start', '-f'], { REXRAY_MODULE: 'three' });
    expect(wrong.stderr).toContain('no docker module "three". The modules are default-docker, two');
    await machine.start({ REXRAY_MODULE: 'Two' });
    expect(await machine.plugins()).toEqual(['two.sock', 'two.spec']);
  });

  it('get the -c file and the flags of a start in the background', async () => {
    const machine = await startMachine();
    machine.write('/run/two.yml', 'rexray.modules.two.type: docker');
    await machine.start({}, '-c', '/run/two.yml', '--dockerSize', '3', '--isilonGroup=');
    await machine.driver('two').create('pg');
    expect((await machine.driver('two').get('pg')).Status.size).toBe(3);
  });
});

describe('SIGTERM', () => {
  it('ends the service though an operation hangs, and leaves volumes mounted', async () => {
    const home = makeScratch();
    const tools = new Tools(home);
    const service = await startService({ DOCKER_SIZE: '64M', PATH: tools.path }, home);
    onTestFinished(async () => void (await service.stop('SIGKILL'), removeScratch(home)));
    await service.client.mount('pg');

    tools.forget();
    tools.before('mkfs.ext4', `while [ -d ${home} ]; do sleep 0.2; done; exit 1`);
    const hung = service.client.mount('other').catch(() => 'broken');
    await expect.poll(() => tools.calls('mkfs.ext4')).not.toEqual([]);
    expect([await service.stop(), await hung]).toEqual([0, 'broken']);
    expect(mountsUnder(home)).toEqual([join(home, 'var/lib/rexray/volumes/pg')]);
  });
});

describe('spec files', () => {
  it("follow the settings over a crash, and leave other plugins' files alone", async () => {
    const machine = await startMachine(`
rexray.modules: {gone: {type: docker}, off: {type: docker}, taken: {type: docker}, moved: {type: docker}}`);
    machine.write('/etc/docker/plugins/rexray.spec', 'unix:///from/the/old/days.sock');
    await machine.start();
    await machine.sh('kill -9 $(cat /run/rexray/rexray.pid)');
    machine.write('/etc/docker/plugins/taken.spec', 'unix:///somebody/else.sock');
    machine.write(
      '/etc/rexray/config.yml',
      `
rexray.modules:
  default-docker: {host: "tcp://127.0.0.1:7980"}
  off: {type: docker, disabled: true}
  moved: {type: docker, spec: /etc/docker/plugins/new.json}`,
    );
    await machine.start();

    expect(await machine.plugins()).toEqual([
      'moved.sock',
      'new.json',
      'rexray.spec',
      'taken.spec',
    ]);
    expect(await machine.sh('cd /etc/docker/plugins; cat rexray.spec new.json')).toBe(
      'tcp://127.0.0.1:7980{"Addr":"unix:///run/docker/plugins/moved.sock"}',
    );
  });
});
