import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { makeScratch, sh } from '../../support/scratch.js';

export type Ceph = Awaited<ReturnType<typeof startCeph>>;

/**
 * One monitor and one OSD, with the pools `rbd` and `fast`. `directory` is what /etc/ceph would be,
 * with keys for `admin`, and for `docker`, who has only the rights that the docs ask for.
 */
export async function startCeph(address: string) {
  const directory = makeScratch();
  const conf = join(directory, 'ceph.conf');
  const fsid = randomUUID();
  writeFileSync(conf, configuration(directory, address, fsid));

  /** Runs a script as the cluster's administrator. */
  const admin = (script: string, ...args: string[]) =>
    sh(`cd '${directory}'; export CEPH_CONF='${conf}'; ${script}`, ...args);

  const daemons: { kill(signal: NodeJS.Signals): unknown; ended: Promise<unknown> }[] = [];
  function startDaemon(program: string, id: string) {
    const args = ['--pdeathsig', 'KILL', program, '-f', '-c', conf, '-i', id];
    const child = execa('setpriv', args, { reject: false, stdio: 'ignore' });
    daemons.push({ kill: child.kill, ended: child });
  }

  async function stop() {
    for (const daemon of daemons) daemon.kill('SIGKILL');
    await Promise.all(daemons.map(({ ended }) => ended));
    rmSync(directory, { recursive: true, force: true });
  }

  try {
    await admin(makeMonitor, fsid, address);
    startDaemon('ceph-mon', 'a');
    await admin(makeOsd, randomUUID());
    startDaemon('ceph-osd', '0');
    await admin('timeout 240 rbd pool init rbd; rbd pool init fast');
  } catch (error) {
    await stop();
    throw error;
  }
  return { directory, conf, fsid, admin, stop };
}

const makeMonitor = `
  key() {
    file=$1 name=$2; shift 2
    ceph-authtool --create-keyring "ceph.$file.keyring" --gen-key --name "$name" "$@"
  }
  key mon.a mon. --cap mon 'allow *'
  key osd.0 osd.0 --cap mon 'allow profile osd' --cap osd 'allow *'
  key client.admin client.admin --cap mon 'allow *' --cap osd 'allow *'
  key client.docker client.docker --cap mon 'profile rbd' --cap osd 'profile rbd pool=rbd'
  cat ceph.*.keyring >keys
  monmaptool --create --fsid "$1" --addv a "[v2:$2:3300,v1:$2:6789]" monmap
  ceph-mon --mkfs -i a --monmap monmap --keyring keys`;

const makeOsd = `
  timeout 240 ceph <<EOF
osd new $1 0
osd pool create rbd 4
osd pool create fast 1
EOF
  mkdir osd
  ceph-osd --mkfs -i 0 --osd-uuid "$1" --no-mon-config
  cp ceph.osd.0.keyring osd/keyring`;

const configuration = (directory: string, address: string, fsid: string) => `[global]
fsid = ${fsid}
mon host = [v2:${address}:3300,v1:${address}:6789]
keyring = ${directory}/$cluster.$name.keyring

[mon]
${daemonSettings(directory, address)}
mon data = ${directory}/mon
mon data avail crit = 0
keyring = ${directory}/mon/keyring
auth allow insecure global id reclaim = false
osd pool default size = 1
osd pool default pg autoscale mode = off
paxos propose interval = 0.05
mon allow pool delete = true

[osd]
${daemonSettings(directory, address)}
osd data = ${directory}/osd
bluestore block size = 10737418240
bluestore cache autotune = false
bluestore cache size = 268435456
osd op num shards = 1
`;

const daemonSettings = (directory: string, address: string) => `public addr = ${address}
run dir = ${directory}
crash dir = ${directory}
log file = ${directory}/$name.log
mon cluster log file = ${directory}/cluster.log`;
