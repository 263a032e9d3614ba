import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { describe, expect, it } from 'vitest';
import { startBackend as startScaleio } from '../../storage/scaleio/backend.js';
import { startBackend as startXtremio } from '../../storage/xtremio/backend.js';
import type { Settings } from '../../support/host.js';
import { ownBackend } from '../../support/own-backend.js';

const GiB = 2 ** 30;

async function useCinder(client: string, prefix: string, settings: Settings) {
  const script = fileURLToPath(new URL('use-cinder.py', import.meta.url));
  const login = ['ENDPOINT', 'CACERT', 'USERNAME', 'PASSWORD'].map(
    (key) => settings[`${prefix}_${key}`],
  );
  const { stdout } = await execa('/usr/bin/python3', [script, client, ...login], {
    extendEnv: false,
  });
  return JSON.parse(stdout);
}

describe("Dell's clients in Cinder", () => {
  it('work with the ScaleIO simulator, and the driver sees what they made', async () => {
    const { settings, system, host } = await ownBackend(startScaleio);
    system.map(system.create('mapped'), system.sdcs[0]);
    expect(await useCinder('scaleio', 'SCALEIO', settings[0])).toEqual({
      version: '3.6',
      rounded: (16 * GiB) / 1024,
      isChild: true,
      missing: 'VolumeBackendAPIException',
      padded: [true, false],
    });
    expect(await (await host()).driver.list()).toMatchObject([
      { bytes: 24 * GiB, volumeType: 'ssd' },
    ]);
  });

  it.each([
    ['XtremIOClient3', '3.0.0'],
    ['XtremIOClient4', '4.2.0'],
  ])(
    'work with the XtremIO simulator as %s, and the driver sees what they made',
    async (client, release) => {
      const { settings, xms, host } = await ownBackend(startXtremio);
      xms.release = release;
      expect(await useCinder(client, 'XTREMIO', settings[0])).toEqual({
        release,
        duplicate: 'VolumeBackendAPIException',
        mappedTwice: 'XtremIOAlreadyMappedError',
        missing: 'NotFound',
        lun: 2,
        mapped: 2,
      });
      expect((await (await host()).driver.list()).slice(2)).toMatchObject([
        { name: 'copy', bytes: 3 * GiB },
      ]);
    },
  );
});
