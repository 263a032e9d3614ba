import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Machine } from './disks.js';

const diskNames = [...'abcdefghijklmnopqrstuvwxyz'].map((letter) => `sd${letter}`);

/** A virtual machine from the inside: network adapters, and a SCSI host that it can scan. */
export class Guest extends Machine {
  constructor(directory: string, macs: string[]) {
    super(directory);
    this.write('class/net/lo/address', '00:00:00:00:00:00\n');
    this.write('class/net/docker0/address', '02:42:ac:11:00:01\n');
    macs.forEach((mac, index) => this.write(`class/net/eth${index}/address`, `${mac}\n`));
    this.write('class/scsi_host/host0/scan', '');
  }

  nextDiskName(): string {
    return this.freeName([...diskNames, ...diskNames.map((name) => name.replace('sd', 'sda'))]);
  }

  read(path: string): string {
    return readFileSync(join(this.sys, path), 'utf8');
  }

  /** Runs `found` once the guest scans for disks. Gives a function that calls that off. */
  atNextScan(found: () => void): () => void {
    this.write('class/scsi_host/host0/scan', '');
    const timer = setInterval(() => {
      if (this.read('class/scsi_host/host0/scan') !== '- - -') return;
      clearInterval(timer);
      found();
    }, 5);
    return () => clearInterval(timer);
  }
}
