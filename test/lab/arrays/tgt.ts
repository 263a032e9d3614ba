import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { execa } from 'execa';
import { waitFor } from '../../../src/wait.js';
import type { Fabric, LunMap } from '../../simulators/xtremio/cluster.js';
import { makeScratch, removeScratch } from '../../support/scratch.js';
import type { Guest } from '../guest/guest.js';

/** A real iSCSI server with two portals, and a target for each initiator group. */
export async function startTgt(address: string, client: () => Pick<Guest, 'pause' | 'resume'>) {
  const directory = makeScratch();
  const env = { ...process.env, TGT_IPC_SOCKET: join(directory, 'socket') };
  const portals = [`${address}:3260`, `${address}:3261`];
  const listen = portals.map((portal) => `portal=${portal}`).join(',');
  const server = execa('setpriv', ['--pdeathsig', 'KILL', 'tgtd', '-f', '--iscsi', listen], {
    env,
    reject: false,
  });
  const admin = (words: string) =>
    execFileSync('tgtadm', ['--lld', 'iscsi', ...words.split(' ')], { env });
  const isUp = async () =>
    !(await execa('tgtadm', ['-m', 'sys', '-o', 'show'], { env, reject: false })).failed;
  await waitFor('tgtd', isUp, { timeoutMs: 120_000 });

  const unit = ({ group, lun }: LunMap) => `-m logicalunit -t ${group.index} -l ${lun}`;
  const fabric: Fabric = {
    // tgt makes a WWN of 32 digits from the SCSI ID, where XtremIO's have 16.
    newNaa: () => `6${randomBytes(16).toString('hex').slice(1)}`,
    open(map) {
      const { naa, platter } = map.volume;
      admin(`${unit(map)} -o new -b ${platter!.file}`);
      admin(`${unit(map)} -o update -P vendor_id=XtremIO,product_id=XtremApp,scsi_id=${naa}`);
    },
    close(map) {
      // A unit cannot go while a command to it is under way.
      const insist = 'for try in $(seq 100); do tgtadm "$@" && exit; sleep 0.1; done; exit 1';
      const args = `--lld iscsi ${unit(map)} -o delete`.split(' ');
      execFileSync('sh', ['-c', insist, 'sh', ...args], { env, stdio: 'ignore' });
    },
    resized(map) {
      // tgt learns a size only from a new unit, and a client that saw the gap would fail its paths.
      client().pause();
      fabric.close(map);
      fabric.open(map);
      client().resume();
    },
  };

  return {
    fabric,
    portals,
    /** Gives the target's name. */
    addTarget(group: number, initiator: string) {
      const name = `iqn.2008-05.com.xtremio:group-${group}`;
      admin(`-m target -o new -t ${group} -T ${name}`);
      admin(`-m target -o bind -t ${group} -Q ${initiator}`);
      return name;
    },
    async stop() {
      server.kill('SIGKILL');
      await server;
      removeScratch(directory);
    },
  };
}
