import { resolve } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { read } from '../../conformance/rig.js';
import { startEngine } from '../../engine/rig/engine.js';
import type { Lab } from './lab.js';

/** Built by prepare.sh. */
const pluginDirectory = resolve('.cache/plugin/rbd');

/** $1 is another engine's store of plugins: packing a rootfs takes a guest minutes. */
const startDocker = `
  modprobe rbd
  mount -t cgroup2 cgroup /sys/fs/cgroup
  rm -rf /etc/docker; mkdir -p /var/lib/docker; mount -t tmpfs docker /var/lib/docker
  mkdir /var/lib/docker/plugins; mount --bind "$1" /var/lib/docker/plugins
  mount --make-rshared /
  answers() {
    until "$@" >/dev/null 2>&1; do kill -0 $! || { cat /var/log/docker.log >&2; exit 1; }; sleep 2; done
  }
  # Left to start containerd itself, dockerd would not wait long enough for it.
  containerd --config /dev/null --root /var/lib/docker/containerd >/var/log/docker.log 2>&1 &
  answers test -S /run/containerd/containerd.sock
  dockerd --storage-driver=vfs --bridge=none --iptables=false >>/var/log/docker.log 2>&1 &
  answers test -S /run/docker.sock
  answers docker version
  tar -c -C /bin busybox | docker import - busybox`;

/** Docker gives a plugin twelve seconds to listen, which a guest can miss. */
const enablePlugin = `
  docker plugin set rexray/rbd "$@"
  for try in $(seq 10); do docker plugin enable rexray/rbd && exit; done
  tail /var/log/docker.log >&2; exit 1`;

export function describePlugin(lab: Lab) {
  describe('the managed plugin', () => {
    const hosts = lab.useHosts();

    it("serves a container, with REX-Ray's install line and the host's /etc/ceph", async () => {
      const [a, b] = hosts;
      const packer = await startEngine();
      onTestFinished(() => packer.host.stop());
      await packer.docker('plugin', 'create', 'rexray/rbd', pluginDirectory);
      await packer.stopDaemon();

      await b.sh(startDocker, `${packer.host.directory}/lib/docker/plugins`);
      const installLine = ['RBD_DEFAULTPOOL=rbd', 'RBD_CEPHARGS=--id docker'];
      await b.sh(enablePlugin, ...installLine, 'REXRAY_REQUESTTIMEOUT=110s', 'RBD_TIMEOUT=100s');
      await b.sh(`
        docker volume create --driver rexray/rbd --opt size=1 shop_data.v1
        docker run --rm --network none --volume shop_data.v1:/d busybox \\
          /busybox sh -c 'printf "from a container" >/d/file'
        docker plugin disable --force rexray/rbd; kill "$(cat /run/docker.pid)"`);

      expect(await read(a, await a.volumes.mount('shop_data.v1', 'x'))).toBe('from a container');
      await a.volumes.unmount('shop_data.v1', 'x');
    });
  });
}
