import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { within } from '../../../src/wait.js';
import type { Settings, TestHost } from '../../support/host.js';
import { makeScratch, sh } from '../../support/scratch.js';
import { bundle, inRig, preparedFiles } from './bundle.js';
import { Connection, type Import } from './connection.js';
import type * as Inside from './inside.js';
import type { Network, Port } from './network.js';

export interface GuestOptions {
  /** Its host name. Default: guest. */
  name?: string;
  network?: Network;
  /** Further arguments for QEMU, such as `-drive` and `-device`. */
  devices?: string[];
  /** Kernel modules to load. There is no udev, so devices need theirs named. */
  modules?: string[];
  /** In MiB. Default: 768. */
  memory?: number;
}

/**
 * A QEMU machine with Debian's kernel. It sees this machine's files and programs, as they were when
 * it first read them; what it writes there stays in its memory.
 */
export class Guest {
  private readonly scratch = makeScratch();
  private readonly consoleFile = join(this.scratch, 'console');
  private port?: Port;
  private qemu?: { kill(signal: NodeJS.Signals): unknown; ended: Promise<void> };
  private import!: Import;
  private inside!: typeof Inside;

  private constructor(private readonly options: GuestOptions) {}

  static async start(options: GuestOptions = {}): Promise<Guest> {
    const guest = new Guest(options);
    try {
      guest.port = await options.network?.addPort();
      await guest.boot();
      return guest;
    } catch (error) {
      await guest.stop();
      throw error;
    }
  }

  get address(): string {
    return this.port!.address;
  }

  /** Runs a shell script; `args` are its $1, $2 and so on. */
  sh = (script: string, ...args: string[]) => this.inside.sh(script, ...args);

  /** Stopping the host leaves the guest running. */
  startHost(settings: Settings = {}, home?: string): Promise<TestHost & { home: string }> {
    return this.inside.startHost(settings, home);
  }

  /** Imports a module in the guest. Its functions run there, and all of them give promises. */
  async load<Module>(file: string): Promise<Module> {
    return (await this.import(await this.bundle(file))) as Module;
  }

  /** What the kernel and the program have logged since the last boot. */
  console = () => readFileSync(this.consoleFile, 'utf8');

  pause = () => void this.qemu!.kill('SIGSTOP');
  resume = () => void this.qemu!.kill('SIGCONT');

  /** Drops its packets, or ends that. `sh` and hosts still answer. */
  async setCutOff(cutOff: boolean) {
    await sh('ip link set "$1" "$2"', this.port!.tap, cutOff ? 'down' : 'up');
  }

  /** Pulls the plug. Only what reached its `devices` is there at the next `boot`. */
  async kill() {
    this.qemu?.kill('SIGKILL');
    await this.qemu?.ended;
  }

  /** Resolves once it has powered itself off. */
  ended = () => this.qemu!.ended;

  async boot() {
    const args = this.qemuArguments(await this.bundle(inRig('agent.ts')));
    // A guest must not outlive a test runner that is killed.
    const child = execa('setpriv', ['--pdeathsig', 'KILL', 'qemu-system-x86_64', ...args], {
      buffer: { stdout: false },
      reject: false,
    });
    const connection = new Connection(child.stdout, child.stdin);
    const ended = child.then(async ({ stderr }) => {
      const said = await sh('tail -n 30 "$1" || true', this.consoleFile);
      connection.end(new Error(`the guest has stopped: ${stderr}\n${said}`));
    });
    this.qemu = { kill: child.kill, ended };
    this.import = await within('the guest to boot', 480_000, connection.ready);
    this.inside = await this.load(inRig('inside.ts'));
    if (this.options.modules) await this.sh('modprobe --all "$@"', ...this.options.modules);
  }

  async stop() {
    await this.kill();
    rmSync(this.scratch, { recursive: true, force: true });
  }

  private bundle(file: string) {
    return bundle(file, mkdtempSync(join(this.scratch, 'bundle-')));
  }

  private qemuArguments(agent: string): string[] {
    const { name = 'guest', memory = 768, devices = [] } = this.options;
    const { port } = this;
    const files = preparedFiles();
    const commandLine = [
      'console=ttyS0 quiet panic=-1 no_timer_check tsc=reliable nowatchdog cryptomgr.notests',
      // With fixed addresses, QEMU translates a program once and not at each start.
      'norandmaps nokaslr mitigations=off init_on_alloc=0 audit=0 apparmor=0',
      `lab_name=${name} lab_files="${files}" lab_node="${process.execPath}" lab_agent="${agent}"`,
      port ? `lab_address=${port.address}` : '',
    ];
    return [
      ...['-nodefaults', '-no-reboot', '-display', 'none', '-accel', 'tcg', '-m', `${memory}`],
      ...['-kernel', join(files, 'kernel'), '-initrd', join(files, 'initramfs')],
      ...['-append', commandLine.join(' '), '-serial', `file:${this.consoleFile}`],
      '-virtfs',
      'local,path=/,mount_tag=machine,security_model=none,readonly=on,multidevs=remap',
      ...['-chardev', 'stdio,id=agent,signal=off', '-device', 'virtio-serial-pci,max_ports=2'],
      ...['-device', 'virtserialport,chardev=agent'],
      ...(port ? ['-netdev', `tap,id=net,ifname=${port.tap},script=no,downscript=no`] : []),
      ...(port ? ['-device', `virtio-net-pci,netdev=net,mac=${port.mac},romfile=`] : []),
      ...devices,
    ];
  }
}

/** A guest that is one host and ends with it, as the conformance suite wants. */
export async function startGuestHost(settings: Settings, options?: GuestOptions) {
  const guest = await Guest.start(options);
  const host = await guest.startHost(settings).catch(async (error) => {
    await guest.stop();
    throw error;
  });
  return { ...host, guest, stop: () => host.stop().finally(() => guest.stop()) };
}
