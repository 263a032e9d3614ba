import { describe, expect, it } from 'vitest';
import { read } from '../../conformance/rig.js';
import { installPlugin } from '../guest/plugin.js';
import type { Lab } from './lab.js';

export function describePlugin(lab: Lab) {
  describe('the managed plugin', () => {
    const hosts = lab.useHosts();

    it("serves a container, with REX-Ray's install line and the host's /etc/ceph", async () => {
      const [a, b] = hosts;
      await b.sh('modprobe rbd');
      const installLine = { RBD_DEFAULTPOOL: 'rbd', RBD_CEPHARGS: '--id docker' };
      await installPlugin(b, 'rbd', { ...installLine, RBD_TIMEOUT: '100s' });
      await b.sh(`
        docker volume create --driver rexray/rbd --opt size=1 shop_data.v1
        docker run --rm --network none --volume shop_data.v1:/d busybox \\
          /busybox sh -c 'printf "from a container" >/d/file'`);

      expect(await read(a, await a.volumes.mount('shop_data.v1', 'x'))).toBe('from a container');
      await a.volumes.unmount('shop_data.v1', 'x');
    });
  });
}
