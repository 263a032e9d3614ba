import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join } from 'node:path';

const run = (command: string, ...args: string[]) =>
  execFileSync(command, args, { encoding: 'utf8' }).trim();

/** The sysfs and /dev of one simulated machine. Its nodes are links to real loop devices. */
export class Machine {
  readonly sys: string;
  readonly dev: string;

  constructor(directory: string) {
    this.sys = join(directory, 'sys');
    this.dev = join(directory, 'dev');
    fs.mkdirSync(join(this.sys, 'block'), { recursive: true });
    fs.mkdirSync(this.dev, { recursive: true });
  }

  /** The settings that make rexray look here. */
  get settings() {
    return { LINUX_SYSPATH: this.sys, LINUX_DEVPATH: this.dev };
  }

  /** The first of these kernel names that no disk has. */
  freeName(candidates: string[]): string {
    return candidates.find((name) => !fs.existsSync(join(this.sys, 'block', name)))!;
  }

  write(path: string, content: string | Buffer) {
    fs.mkdirSync(dirname(join(this.sys, path)), { recursive: true });
    fs.writeFileSync(join(this.sys, path), content);
  }
}

/** SCSI's unit serial number page, as `device/vpd_pg80` shows it. */
export function serialPage(serial: string): Buffer {
  return Buffer.concat([Buffer.from([0, 0x80, 0, serial.length]), Buffer.from(serial)]);
}

/** The bytes of one simulated volume or snapshot, in a sparse file. */
export class Platter {
  readonly file: string;
  private readonly plugs = new Map<Machine, { name: string; loop: string }>();

  constructor(
    private readonly directory: string,
    public bytes: number,
  ) {
    this.file = join(directory, `${randomBytes(8).toString('hex')}.raw`);
    fs.writeFileSync(this.file, '');
    fs.truncateSync(this.file, bytes);
  }

  copy(bytes = this.bytes): Platter {
    const copy = new Platter(this.directory, this.bytes);
    run('cp', '--sparse=always', this.file, copy.file);
    copy.grow(bytes);
    return copy;
  }

  /** As a new encrypted disk reads. */
  fillWithNoise() {
    fs.writeFileSync(this.file, randomBytes(2 ** 20), { flag: 'r+' });
  }

  grow(bytes: number) {
    this.bytes = bytes;
    fs.truncateSync(this.file, bytes);
    for (const [machine, { name, loop }] of this.plugs) {
      run('losetup', '--set-capacity', loop);
      machine.write(`block/${name}/size`, `${bytes / 512}\n`);
    }
  }

  /** Shows the disk as `name`, with sysfs attributes such as `{ 'device/serial': 'vol0123' }`. */
  plug(machine: Machine, name: string, attributes: Record<string, string | Buffer> = {}): string {
    const loop = run('losetup', '--find', '--show', this.file);
    this.plugs.set(machine, { name, loop });
    for (const [path, value] of Object.entries({ ...attributes, size: `${this.bytes / 512}\n` })) {
      machine.write(`block/${name}/${path}`, value);
    }
    fs.symlinkSync(loop, join(machine.dev, name));
    return loop;
  }

  /** Whether the machine has the disk mounted. */
  isBusy(machine: Machine): boolean {
    const plug = this.plugs.get(machine);
    try {
      if (plug) fs.closeSync(fs.openSync(plug.loop, fs.constants.O_RDONLY | fs.constants.O_EXCL));
      return false;
    } catch {
      return true;
    }
  }

  /** Like pulling the cable: a machine that has the disk mounted gets I/O errors from now on. */
  unplug(machine: Machine) {
    const plug = this.plugs.get(machine);
    if (!plug) return;
    if (this.isBusy(machine)) {
      // The old device keeps the old file, cut to nothing; the disk goes on in a copy.
      const cutOff = fs.openSync(this.file, 'r+');
      run('cp', '--sparse=always', this.file, `${this.file}.new`);
      fs.renameSync(`${this.file}.new`, this.file);
      fs.ftruncateSync(cutOff, 0);
      fs.closeSync(cutOff);
      run('losetup', '--set-capacity', plug.loop);
    }
    run('losetup', '--detach', plug.loop);
    this.plugs.delete(machine);
    fs.rmSync(join(machine.dev, plug.name), { force: true });
    fs.rmSync(join(machine.sys, 'block', plug.name), { recursive: true, force: true });
  }

  destroy() {
    for (const machine of [...this.plugs.keys()]) this.unplug(machine);
    fs.rmSync(this.file, { force: true });
  }
}
