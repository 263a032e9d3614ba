import { randomBytes, randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { Machine, type Platter } from '../kit/disks.js';

const drvCfg = `#!/bin/sh
here=\${0%/*}
case "$*" in
  --query_guid) cat "$here/guid" ;;
  --rescan) echo 'Calling kernel module to refresh MDM configuration information' ;;
  '--query_block_device_id --block_device '*) cat "$here/sys/block/\${3##*/}/scini_id" ;;
  *) echo "Unknown option: $*" >&2; exit 1 ;;
esac
`;

const names = [...'abcdefghijklmnopqrstuvwxyz'].map((letter) => `scini${letter}`);

/** A host with ScaleIO's kernel client and its tool. */
export class Sdc {
  readonly id = randomBytes(8).toString('hex');
  readonly guid = randomUUID().toUpperCase();
  readonly machine: Machine;
  readonly tool: string;
  readonly links: string;
  hasUdev = true;
  /** While false, mapped volumes do not show. */
  connected = true;
  private readonly arriving = new Map<Platter, NodeJS.Timeout>();

  constructor(
    directory: string,
    readonly ip: string,
  ) {
    this.machine = new Machine(directory);
    this.tool = join(directory, 'drv_cfg');
    this.links = join(this.machine.dev, 'disk/by-id');
    fs.mkdirSync(this.links, { recursive: true });
    fs.writeFileSync(this.tool, drvCfg, { mode: 0o755 });
    fs.writeFileSync(join(directory, 'guid'), `${this.guid.toLowerCase()}\n`);
  }

  /** The device comes a moment after the mapping. */
  notice(platter: Platter, id: string) {
    if (!this.connected) return;
    this.arriving.set(
      platter,
      setTimeout(() => this.show(platter, id), 10),
    );
  }

  show(platter: Platter, id: string): string {
    const name = this.machine.freeName(names);
    platter.plug(this.machine, name, { scini_id: `${id}\n` });
    if (this.hasUdev) this.link(id, name);
    return name;
  }

  link(id: string, name: string) {
    fs.rmSync(join(this.links, `emc-vol-${id}`), { force: true });
    fs.symlinkSync(`../../${name}`, join(this.links, `emc-vol-${id}`));
  }

  drop(platter: Platter, id: string) {
    clearTimeout(this.arriving.get(platter));
    fs.rmSync(join(this.links, `emc-vol-${id}`), { force: true });
    platter.unplug(this.machine);
  }
}
