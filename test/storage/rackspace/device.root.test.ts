import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { read } from '../../conformance/rig.js';
import type { CloudOptions } from '../../simulators/openstack/cloud.js';
import { addOldVolume, eventually, expectDecoysUntouched, posts, rigOf } from '../openstack/rig.js';
import { startAccount } from './backend.js';

const impatient = { LINUX_DEVICE_ATTACHTIMEOUT: '100ms' };

/** Every disk here, decoys included, has one size, so the size tells nothing. */
async function start(names: string[], options?: CloudOptions) {
  const rig = await rigOf(startAccount(options));
  const made = await Promise.all(names.map((name) => addOldVolume(rig, name)));
  const [server] = rig.state.servers;

  /** As an operator or REX-Ray would have, before we started. */
  async function attachBefore(index: number, device: string) {
    rig.nova.attach(server, made[index], device);
    await eventually(() => made[index].status).toBe('in-use');
  }
  return { ...rig, server, attachBefore };
}

it('gives each volume its own disk when two processes attach several at once', async () => {
  const names = ['a', 'b', 'c', 'd', 'e'];
  const rig = await start(names);
  const hosts = [await rig.host(), await rig.host()];
  const contents = names.map(async (name, at) =>
    read(hosts[at % 2], await hosts[at % 2].volumes.mount(name, 'x')),
  );
  expect(await Promise.all(contents)).toEqual(names);
  await expectDecoysUntouched(rig);
});

it("finds attached disks with no record of its own, even under each other's names", async () => {
  const { host, server, attachBefore, api } = await start(['a', 'b']);
  await attachBefore(0, '/dev/xvdc');
  await attachBefore(1, '/dev/xvdf');
  for (const directory of [join(server.machine.sys, 'block'), server.machine.dev]) {
    const move = (from: string, to: string) =>
      renameSync(join(directory, from), join(directory, to));
    move('xvdc', 'spare');
    move('xvdf', 'xvdc');
    move('spare', 'xvdf');
  }
  const restarted = await host();
  for (const name of ['a', 'b']) {
    expect(await read(restarted, await restarted.volumes.mount(name, 'x'))).toBe(name);
  }
  expect(posts(api.compute)).toEqual([]);
});

it('never takes a disk that was there before the attach, nor after a restart', async () => {
  const rig = await start(['a'], { forcedDevice: '/dev/xvdb' });
  const first = await rig.host(impatient);
  const refusal = /waiting for a new disk of 75 GiB in Xen's slot for \/dev\/xvdb/;
  await expect(first.volumes.mount('a', 'x')).rejects.toThrow(refusal);
  expect(rig.state.named('a')).toMatchObject([{ status: 'available' }]);

  // As if the service had been killed before it could detach again.
  await expect(first.driver.attach((await first.driver.find('a'))!)).rejects.toThrow(refusal);
  const restarted = await rig.host(impatient, { home: first.home });
  await expect(restarted.volumes.mount('a', 'x')).rejects.toThrow(refusal);
  await expectDecoysUntouched(rig);
});

it('refuses a disk of another size, and a slot that Nova gives to two volumes', async () => {
  const { host, server, attachBefore } = await start(['a']);
  await attachBefore(0, '/dev/xvdc');
  const { driver } = await host(impatient);
  const volume = (await driver.find('a'))!;
  server.machine.write('block/xvdc/size', '2097152\n');
  await expect(driver.attach(volume)).rejects.toThrow(/waiting for a new disk of 75 GiB/);
  server.mappings.set('other-volume', '/dev/xvdc');
  await expect(driver.attach(volume)).rejects.toThrow(/same device as other-volume/);
});

it('says when all slots are taken', async () => {
  const { host, server } = await start(['a']);
  for (const letter of 'cdefghijklmnop') server.mappings.set(letter, `/dev/xvd${letter}`);
  await expect((await host()).volumes.mount('a', 'x')).rejects.toThrow(/all 16 disk slots/);
});

it("leaves another server's attachment alone, even with preemption on", async () => {
  const { host, api, server, attachBefore } = await start(['a']);
  await attachBefore(0, '/dev/xvdc');
  const other = await host({ REXRAY_PREEMPT: 'true', REXRAY_VOLUME_MOUNT_WAIT: '0' }, { index: 1 });
  await expect(other.volumes.mount('a', 'x')).rejects.toThrow(server.id);
  await other.driver.detach((await other.driver.find('a'))!);
  expect(api.compute.calls.filter(({ method }) => method === 'DELETE')).toEqual([]);
});

it('detaches a disk from the server that is named, with no force, if nothing there uses it', async () => {
  const { host, server, attachBefore, state } = await start(['a']);
  await attachBefore(0, '/dev/xvdc');
  await (await host({}, { index: 1 })).volumes.detach('a', { instanceId: server.id });
  expect(state.named('a')).toMatchObject([{ status: 'available' }]);
});
