import { randomUUID } from 'node:crypto';
import { serialPage } from '../kit/disks.js';
import type { Guest } from '../kit/guest.js';
import type { Medium } from './medium.js';
import { codes, ComError, ComObject, Plain } from './objects.js';

export interface Slot {
  controller: string;
  port: number;
  /** None in an empty optical drive. */
  medium?: Medium;
  hotPluggable?: boolean;
}

/** As the AHCI device builds it: from the first and last little-endian words of the stored UUID. */
export function ataSerial(uuid: string): string {
  const last = Buffer.from(uuid.replaceAll('-', ''), 'hex').readUInt32LE(12);
  return `VB${uuid.split('-')[0]}-${last.toString(16).padStart(8, '0')}`;
}

export class VirtualMachine extends ComObject {
  readonly interfaceName = 'IMachine';
  readonly id = randomUUID();
  state = 'Running';
  accessible = true;
  ports: Record<string, number> = { IDE: 2, SATA: 30 };
  slots: Slot[] = [{ controller: 'IDE', port: 1 }];
  /** What the machine's settings file says. Every shared session changes the same `slots`. */
  saved = this.slots;
  sessions = 0;
  private readonly arriving = new Map<Medium, () => void>();

  constructor(
    readonly name: string,
    public macs: string[],
    readonly guest?: Guest,
  ) {
    super();
  }

  readonly api = {
    getId: () => this.id,
    getAccessible: () => this.accessible,
    getName: () => this.tell(this.name),
    getState: () => this.tell(this.state),
    getNetworkAdapter: ({ slot }) => {
      if (slot >= 8)
        throw new ComError(codes.invalidArgument, `No network adapter in slot ${slot}`);
      const MACAddress = (this.macs[slot] ?? '080027000000').replaceAll(':', '').toUpperCase();
      return new Plain('INetworkAdapter', { Enabled: slot < this.macs.length, MACAddress });
    },
    getStorageControllerByName: ({ name }) =>
      new Plain('IStorageController', { PortCount: this.portCount(name) }),
    getMediumAttachments: () =>
      this.slots.map(({ controller, port, medium, hotPluggable = false }) => ({
        machine: this,
        medium: medium ?? '',
        controller,
        port,
        device: 0,
        type: medium ? 'HardDisk' : 'DVD',
        passthrough: false,
        temporaryEject: false,
        isEjected: false,
        nonRotational: false,
        discard: false,
        hotPluggable,
        bandwidthGroup: '',
      })),
    lockMachine: ({ session, lockType }: { session: Session; lockType: string }) => {
      if (session.machine || (lockType !== 'Shared' && this.state === 'Running')) {
        throw new ComError(codes.objectState, 'The given session is busy');
      }
      session.machine = new LockedMachine(this);
      this.sessions++;
    },
  };

  /** Like VirtualBox's hot-plug, it does not mind that another machine has the disk. */
  attach(slot: Slot & { medium: Medium }) {
    const { controller, port, medium } = slot;
    this.checkChange(controller);
    if (port >= this.portCount(controller)) {
      throw new ComError(
        codes.invalidArgument,
        'The port and/or device parameter are out of range',
      );
    }
    const isInTheWay = (other: Slot) =>
      other.medium === medium || (other.controller === controller && other.port === port);
    if (this.slots.some(isInTheWay)) throw new ComError(codes.inUse, 'Medium is already attached');
    this.slots = [...this.slots, slot];
    medium.machines.add(this);
    const { guest } = this;
    const arrive = () => {
      const serial = serialPage(ataSerial(medium.id).padEnd(20));
      const attributes = { 'device/vpd_pg80': serial, 'device/delete': '' };
      medium.platter.plug(guest!, guest!.nextDiskName(), attributes);
    };
    if (guest) this.arriving.set(medium, guest.atNextScan(arrive));
  }

  /** The medium goes on naming this machine until the settings are saved. */
  detach(controller: string, port: number) {
    this.checkChange(controller);
    const slot = this.slots.find((other) => other.controller === controller && other.port === port);
    if (!slot) throw new ComError(codes.notFound, `No storage device attached on port ${port}`);
    if (this.state === 'Running' && !slot.hotPluggable) {
      throw new ComError(codes.notSupported, `Port ${port} does not support hot-plugging`);
    }
    this.slots = this.slots.filter((other) => other !== slot);
    this.arriving.get(slot.medium!)?.();
    if (this.guest) slot.medium!.platter.unplug(this.guest);
  }

  /** Saves or discards. Neither tells the running machine. */
  settle(kept: Slot[]) {
    for (const { medium } of [...this.saved, ...this.slots]) medium?.machines.delete(this);
    for (const { medium } of kept) medium?.machines.add(this);
    this.saved = this.slots = kept;
  }

  stop() {
    for (const callOff of this.arriving.values()) callOff();
  }

  private checkChange(controller: string) {
    this.portCount(controller);
    if (this.state === 'Saved') {
      throw new ComError(codes.vmState, 'The machine is not mutable or running (state is Saved)');
    }
    if (this.state === 'Running' && controller === 'IDE') {
      throw new ComError(codes.vmState, `Controller '${controller}' does not support hot-plugging`);
    }
  }

  private portCount(name: string) {
    if (this.ports[name]) return this.ports[name];
    throw new ComError(codes.notFound, `Could not find a storage controller named '${name}'`);
  }

  private tell(value: string) {
    if (this.accessible) return value;
    throw new ComError(codes.accessDenied, 'The object functionality is limited');
  }
}

/** Only the machine that a session gives can be changed. */
class LockedMachine extends ComObject {
  readonly interfaceName = 'IMachine';
  readonly api;

  constructor(readonly real: VirtualMachine) {
    super();
    this.api = {
      ...real.api,
      attachDevice: ({ name, controllerPort, medium }) =>
        real.attach({ controller: name, port: +controllerPort, medium, hotPluggable: true }),
      detachDevice: ({ name, controllerPort }) => real.detach(name, +controllerPort),
      saveSettings: () => real.settle(real.slots),
      discardSettings: () => real.settle(real.saved),
    };
  }
}

export class Session extends ComObject {
  readonly interfaceName = 'ISession';
  machine?: LockedMachine;

  readonly api = {
    getMachine: () => this.locked(),
    unlockMachine: () => {
      this.locked().real.sessions--;
      this.machine = undefined;
    },
  };

  private locked() {
    if (this.machine) return this.machine;
    throw new ComError(codes.unexpected, 'The session is not locked (session state: Unlocked)');
  }
}
