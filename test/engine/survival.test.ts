import { describe, expect, it } from 'vitest';
import type { Engine } from './rig/engine.js';
import { useEngine } from './rig/fixture.js';
import { expectLines, expectReleased, startWriter } from './rig/writer.js';

let engine: Engine;
useEngine({ DOCKER_SIZE: '1' }, (started) => (engine = started));

/** Does something under a running writer, which must go on, and then finds all that it synced. */
async function underWriter(volume: string, upset: () => Promise<unknown>, ...more: string[]) {
  await engine.create(volume);
  const writer = await startWriter(engine, volume, ...more);
  await upset();
  await writer.expectProgress();
  await expectLines(engine, volume, await writer.synced());
  expect(engine.host.loops()).toHaveLength(1);

  const synced = await writer.stop();
  await expectReleased(engine);
  await expectLines(engine, volume, synced);
}

describe('no synced byte is lost, and the disk is let go afterwards', () => {
  it('over kill -9 of the plugin', () =>
    underWriter('killed', async () => {
      await engine.killPlugin();
      expect((await engine.status('killed')).holders).toHaveLength(1);
    }));

  it('over SIGTERM, at which the plugin exits and leaves the volume mounted', () =>
    underWriter('terminated', async () => {
      await engine.killPlugin('TERM');
      expect(await engine.host.sh('cat /proc/mounts')).toContain('/propagated-mount/terminated ');
    }));

  it('over a forced disable and an upgrade, which keeps the settings', () =>
    underWriter('upgraded', async () => {
      const marker = `/var/lib/docker/plugins/${await engine.pluginId()}/rootfs/old`;
      engine.host.write(marker, '');
      await engine.docker('plugin', 'disable', '--force', 'rexray');
      const flags = ['--grant-all-permissions', '--skip-remote-check'];
      await engine.docker('plugin', 'upgrade', ...flags, 'rexray', await engine.reference());
      await engine.docker('plugin', 'enable', 'rexray');
      await engine.host.sh('test ! -e "$1"', marker);
      await engine.create('later');
      expect(await engine.status('later')).toMatchObject({ size: 1 });
    }));

  it('over a forced removal and a new install', () =>
    underWriter('reinstalled', async () => {
      await engine.docker('plugin', 'rm', '--force', 'rexray');
      await engine.install({ DOCKER_SIZE: '1' });
    }));

  it('over a restart of the engine', () =>
    underWriter(
      'restarted',
      async () => {
        await engine.stopDaemon();
        expect(engine.host.loops()).toEqual([]);
        await engine.startDaemon('--live-restore');
      },
      '--restart=always',
    ));

  it('over a restart of the engine with live-restore', () =>
    underWriter('restored', async () => {
      await engine.stopDaemon();
      await engine.startDaemon('--live-restore');
    }));
});

describe('two installs under different aliases', () => {
  it("keep their own volumes, and never keep each other's busy", async () => {
    await engine.create('first');
    const first = await startWriter(engine, 'first');
    // It starts while the other's volume is mounted, so its view of the host has that mount.
    await engine.install({ LOOP_PATH: '/var/lib/other', DOCKER_SIZE: '2' }, 'other');
    await engine.create('second', {}, 'other');
    const second = await startWriter(engine, 'second');

    const list = (driver: string) =>
      engine.docker('volume', 'ls', '-qf', `driver=${driver}:latest`);
    expect(await list('other')).toBe('second');
    expect(await list('rexray')).not.toContain('second');
    expect(await engine.status('second')).toMatchObject({ size: 2 });

    const firstSynced = await first.stop();
    expect(engine.host.loops()).toHaveLength(1);
    await engine.killPlugin();
    await second.expectProgress();
    const secondSynced = await second.stop();
    expect(engine.host.loops()).toEqual([]);
    await expectLines(engine, 'second', secondSynced);

    await engine.docker('plugin', 'rm', '--force', 'other');
    await expectLines(engine, 'first', firstSynced);
  });
});
