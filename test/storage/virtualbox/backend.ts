import type { StartBackend } from '../../conformance/simulated.js';
import { makeCertificate } from '../../simulators/kit/server.js';
import { VirtualMachine } from '../../simulators/virtualbox/machine.js';
import { VirtualBox } from '../../simulators/virtualbox/virtualbox.js';
import { WebService } from '../../simulators/virtualbox/web-service.js';
import { makeScratch, removeScratch } from '../../support/scratch.js';

/** Machines made from one Vagrant box all have this on their first adapter. */
export const natMac = '08:00:27:8d:c0:4d';

export async function startVirtualBox({
  address = '127.0.0.1',
  windows = false,
  tls = false,
} = {}) {
  const directory = makeScratch();
  const box = new VirtualBox(directory, windows);
  const broken = Object.assign(new VirtualMachine('broken', []), { accessible: false });
  box.machines.push(broken, new VirtualMachine('stranger', [natMac]));
  const machines = ['a', 'b'].map((name) =>
    box.addGuest(`node-${name}`, [natMac, `08:00:27:00:00:0${name}`]),
  );

  const account = { username: 'vbox', password: `s3cret <&"'> &amp;` };
  const service = new WebService(box, account);
  const certificate = tls ? makeCertificate(directory, address) : undefined;
  const server = await service.server.listen({ address, tls: certificate });
  const volumePath = windows ? 'D:\\Docker Volumes\\' : '/srv/R&D volumes';
  const [a, b] = machines.map(({ guest }) => ({
    REXRAY_STORAGEDRIVERS: 'virtualbox',
    VIRTUALBOX_ENDPOINT: server.url,
    VIRTUALBOX_USERNAME: account.username,
    VIRTUALBOX_PASSWORD: account.password,
    VIRTUALBOX_VOLUMEPATH: volumePath,
    ...guest!.settings,
  }));

  return {
    box,
    service,
    machines,
    volumePath,
    certificate,
    settings: [a, b] as [typeof a, typeof b],
    servers: [server],
    seed(count: number) {
      for (let index = 0; index < count; index++) box.addDisk(`${volumePath}/seed-${index}`);
    },
    async stop() {
      await server.close();
      box.stop();
      removeScratch(directory);
    },
  };
}

export const startBackend: StartBackend = startVirtualBox;
