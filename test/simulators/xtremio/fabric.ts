import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { Machine } from '../kit/disks.js';
import type { Fabric, LunMap } from './cluster.js';

const names = [...'abcdefghijklmnopqrstuvwxyz'].map((letter) => `sd${letter}`);
const scan = 'class/scsi_host/host2/scan';

/** A host's SCSI layer: disks come with a scan alone, and stay, dead or alive, until deleted. */
export class Initiator {
  readonly machine: Machine;
  readonly iqnFile: string;
  readonly offered = new Map<number, LunMap>();
  /** The kernel's disks, by LUN. */
  readonly disks = new Map<number, { name: string; map: LunMap }>();

  constructor(directory: string, iqn: string) {
    this.machine = new Machine(directory);
    this.iqnFile = join(directory, 'initiatorname.iscsi');
    fs.writeFileSync(this.iqnFile, `## InitiatorName=iqn.example\nInitiatorName=${iqn}\n`);
    this.machine.write('class/iscsi_host/host2/netdev', '');
    this.machine.write(scan, '');
  }

  /** Acts on what was written to sysfs. */
  react() {
    // The kernel ends a scan before its write returns, so a scan never undoes a later delete.
    const deleted = [...this.disks].filter(([, { name }]) =>
      this.take(`block/${name}/device/delete`),
    );
    const asked = this.take(scan).split(' ')[2];
    for (const [lun, map] of this.offered) {
      if (this.disks.has(lun) || (asked !== '-' && asked !== String(lun))) continue;
      const name = this.machine.freeName(names);
      map.volume.platter!.plug(this.machine, name, attributesOf(map));
      this.disks.set(lun, { name, map });
    }
    for (const [lun, { name, map }] of deleted) {
      if (this.offered.get(lun) === map) map.volume.platter!.unplug(this.machine);
      fs.rmSync(join(this.machine.sys, 'block', name), { recursive: true, force: true });
      this.disks.delete(lun);
    }
  }

  withdraw(map: LunMap) {
    this.offered.delete(map.lun);
    const disk = this.disks.get(map.lun);
    if (disk?.map !== map) return;
    map.volume.platter!.unplug(this.machine);
    const dead = { ...attributesOf(map), size: `${map.volume.bytes / 512}` };
    for (const [path, value] of Object.entries(dead))
      this.machine.write(`block/${disk.name}/${path}`, value);
  }

  private take(path: string): string {
    const file = join(this.machine.sys, path);
    const written = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
    if (written) fs.truncateSync(file);
    return written;
  }
}

/** Stands in for iSCSI with loop devices. Its hosts go by their groups' names. */
export class LoopFabric implements Fabric {
  readonly hosts = new Map<string, Initiator>();
  private readonly timer = setInterval(() => this.hosts.forEach((host) => host.react()), 10);

  newNaa() {
    return `514f0c5${randomBytes(5).toString('hex').slice(1)}`;
  }

  open(map: LunMap) {
    this.hosts.get(map.group.name)?.offered.set(map.lun, map);
  }

  close(map: LunMap) {
    this.hosts.get(map.group.name)?.withdraw(map);
  }

  stop() {
    clearInterval(this.timer);
  }
}

function attributesOf({ volume, lun }: LunMap) {
  return {
    'device/wwid': `naa.${volume.naa}\n`,
    'device/delete': '',
    [`device/scsi_disk/2:0:0:${lun}/cache_type`]: '',
  };
}
