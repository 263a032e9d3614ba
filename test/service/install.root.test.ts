import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { program } from '../support/service.js';
import { startMachine, type Machine } from './machine.js';

const unit = '/etc/systemd/system/rexray.service';

/** Makes programs vanish from this machine. */
const hide = (machine: Machine, ...tools: string[]) =>
  machine.sh(
    `mkdir /run/up /run/work
    mount -t overlay -o lowerdir=/usr,upperdir=/run/up,workdir=/run/work usr /usr
    for tool; do rm -f "/usr/bin/$tool" "/usr/sbin/$tool"; done`,
    ...tools,
  );

describe('with systemd', () => {
  it('install enables a sound unit before Docker, and uninstall keeps all data', async () => {
    const machine = await startMachine();
    const home = { REXRAY_HOME: "/var/lib/Zoë's 100%" };
    const environmentFile = `${home.REXRAY_HOME}/etc/rexray/rexray.env`;
    machine.write(environmentFile, 'DOCKER_SIZE=2\n');
    expect((await machine.rexray(['service', 'initsys'])).stdout).toBe('Init System: systemd');
    expect((await machine.rexray(['install'], home)).stderr).toBe('');

    expect(await machine.sh('systemd-analyze verify "$1" 2>&1', unit)).toBe('');
    expect(await machine.run('systemctl', 'is-enabled', 'rexray')).toBe('enabled');
    expect(await machine.run('ls', '/etc/systemd/system/docker.service.wants')).toContain(
      'rexray.service',
    );
    expect(readFileSync(machine.path(unit), 'utf8')).toMatch(/^Before=docker.service$/m);
    expect(await machine.sh('. "$1"; echo "$DOCKER_SIZE $REXRAY_HOME"', environmentFile)).toBe(
      `2 ${home.REXRAY_HOME}`,
    );

    await machine.start(home);
    await machine.driver('rexray').create('pg');
    expect((await machine.rexray(['uninstall', '--package'], home)).status).toBe(0);
    expect(await machine.run('find', '/etc/systemd', '-name', 'rexray*')).toBe('');
    expect(await machine.plugins()).not.toContain('rexray.sock');
    expect((await machine.rexray(['volume', 'ls'], home)).stdout).toContain('pg');
    expect([program, machine.path(environmentFile)].every(existsSync)).toBe(true);
  });

  it('the service says that it is ready only once its socket is open', async () => {
    const machine = await startMachine();
    const receiver = 'ls /run/docker/plugins >>/run/sockets; cat >>/run/heard';
    machine
      .command('socat', ['-u', 'UNIX-RECVFROM:/run/notify,fork', `SYSTEM:${receiver}`])
      .catch(() => {});
    await expect.poll(() => existsSync(machine.path('/run/notify'))).toBe(true);
    machine
      .command(process.execPath, [program, 'start', '-f'], { NOTIFY_SOCKET: '/run/notify' })
      .catch(() => {});

    await expect.poll(() => machine.run('cat', '/run/heard')).toContain('READY=1');
    expect(await machine.run('head', '-1', '/run/sockets')).toBe('rexray.sock');
  });

  it("start, status and stop go to systemctl for the unit's home, and for no other", async () => {
    const machine = await startMachine();
    await machine.rexray(['install']);
    machine.write(
      '/run/bin/systemctl',
      '#!/bin/sh\necho "$1" >>/run/calls\n[ "$1" != status ] || exit 3',
    );
    await machine.sh('chmod +x /run/bin/systemctl; mkdir -p /run/systemd/system');
    const PATH = `/run/bin:${process.env.PATH}`;

    expect((await machine.rexray(['start', '--preempt'], { PATH })).stderr).toContain(
      'without flags',
    );
    const statuses = [];
    for (const command of ['start', 'status', 'stop']) {
      statuses.push((await machine.rexray([command], { PATH })).status);
    }
    await machine.rexray(['stop'], { PATH, REXRAY_HOME: '/var/lib/other' });
    expect(statuses).toEqual([0, 3, 0]);
    expect(await machine.run('cat', '/run/calls')).toBe('start\nstatus\nstop');
  });
});

describe('a bare start, as in the unit and the images of 0.11,', () => {
  it.each([
    ['as the first process', 'exec "$@"'],
    ['as a unit', 'INVOCATION_ID=1 "$@"; exit'],
  ])('stays in the foreground %s', async (_, script) => {
    const machine = await startMachine();
    const start = [process.execPath, program, 'start', '-l', 'info'];
    const apart = ['--pid', '--fork', '--mount-proc', 'sh', '-c', script, 'sh'];
    const child = machine.command('unshare', [...apart, ...start]);
    child.catch(() => {});
    let output = '';
    child.stdout.on('data', (chunk) => (output += chunk));
    await expect.poll(() => output).toContain('module default-docker listens on');
  });
});

describe('without systemd', () => {
  it('install registers an init script that starts and stops the service', async () => {
    const machine = await startMachine();
    await hide(machine, 'systemctl');
    expect((await machine.rexray(['initsys'])).stdout).toBe('update-rc.d');
    expect((await machine.rexray(['install'])).stderr).toBe('');
    expect(await machine.sh('ls /etc/rc2.d')).toMatch(/^S\d+rexray$/m);

    await machine.run('/etc/init.d/rexray', 'start');
    expect(await machine.driver('rexray').list()).toEqual([]);
    await machine.rexray(['uninstall']);
    expect(await machine.sh('find /etc/init.d /etc/rc?.d /run/docker -name "*rexray*"')).toBe('');
  });

  it('install says what to do on a host with no init system that it knows', async () => {
    const machine = await startMachine();
    await hide(machine, 'systemctl', 'update-rc.d', 'chkconfig');
    const { status, stderr } = await machine.rexray(['install']);
    expect([status, stderr]).toEqual([1, expect.stringContaining('run "rexray start -f"')]);
  });
});
