import type { Guest } from '../kit/guest.js';
import { elements, type Fields } from '../kit/soap.js';
import type { Device } from './array.js';
import { pathOf, uuidOf, type Esxi } from './esxi.js';
import { Managed, string, typed, VimFault } from './vim.js';

export interface Controller {
  type: string;
  busNumber: number;
  sharedBus: string;
}

export interface VirtualDisk {
  bus: number;
  unit: number;
  fileName: string;
  /** For a raw device mapping. */
  lun?: Device;
}

const keyOf = ({ bus, unit }: VirtualDisk) => 2000 + 16 * bus + unit;

export class VirtualMachine extends Managed {
  powerState = 'poweredOn';
  changeVersion = 1;
  /** The property that the user may not read, if any. */
  forbidden?: string;
  controllers: Controller[] = [
    { type: 'VirtualLsiLogicController', busNumber: 0, sharedBus: 'noSharing' },
  ];
  disks: VirtualDisk[];
  /** LUNs that were taken away while the guest's kernel still had them. */
  readonly surprises: Device[] = [];
  readonly browser: Managed;
  private readonly arriving = new Map<Device, () => void>();
  private readonly names = new Map<Device, string>();

  constructor(
    id: string,
    readonly name: string,
    public host: Esxi,
    public macs: string[],
    readonly guest?: Guest,
  ) {
    super('VirtualMachine', id);
    this.disks = [{ bus: 0, unit: 0, fileName: `[datastore1] ${name}/${name}.vmdk` }];
    this.browser = new Managed('EnvironmentBrowser', id.replace('vm', 'envbrowser'));
    Object.assign(this.properties, {
      name: () => string(name),
      environmentBrowser: () => this.browser,
      'runtime.host': () => this.host,
      'runtime.powerState': () => ({ type: 'VirtualMachinePowerState', content: this.powerState }),
      'config.changeVersion': () => string(`${this.changeVersion}`),
      'config.hardware.device': () => ({ type: 'ArrayOfVirtualDevice', content: this.hardware() }),
    });
  }

  /** Gives the mapping files that it deleted. */
  reconfigure({ changeVersion, deviceChange }: Fields): string[] {
    if (changeVersion !== undefined && changeVersion !== `${this.changeVersion}`) {
      throw new VimFault(
        'ConcurrentAccess',
        'Cannot complete operation due to concurrent modification by another operation.',
      );
    }
    const destroyed: string[] = [];
    const newBuses = new Map<string, number>();
    for (const [index, { operation, fileOperation, device }] of [deviceChange].flat().entries()) {
      const check = (isValid: unknown) => {
        if (isValid) return;
        const text = `Invalid configuration for device '${index}'.`;
        throw new VimFault('InvalidDeviceSpec', text, elements({ deviceIndex: index }));
      };
      if (operation === 'remove') {
        const disk = this.disks.find((candidate) => `${keyOf(candidate)}` === device.key);
        check(disk);
        this.remove(disk!);
        if (fileOperation === 'destroy') destroyed.push(disk!.fileName);
      } else if (device['@xsi:type'] === 'VirtualDisk') {
        const bus = newBuses.get(device.controllerKey) ?? device.controllerKey - 1000;
        const unit = Number(device.unitNumber);
        const { backing } = device;
        const lun = [...this.host.luns].find((seen) => pathOf(seen) === backing.deviceName);
        check(lun && this.host.reaches(lun) && backing.lunUuid.endsWith(uuidOf(lun)));
        check(fileOperation === 'create' && backing.compatibilityMode === 'physicalMode');
        check(this.controllers.some(({ busNumber }) => busNumber === bus));
        check(unit >= 0 && unit < 16 && unit !== 7);
        check(!this.disks.some((disk) => disk.bus === bus && disk.unit === unit));
        const fileName = `[datastore1] ${this.name}/${this.name}_${this.changeVersion}.vmdk`;
        this.add({ bus, unit, fileName, lun });
      } else {
        const busNumber = Number(device.busNumber);
        check(busNumber < 4 && !this.controllers.some((other) => other.busNumber === busNumber));
        this.controllers.push({
          type: device['@xsi:type'],
          busNumber,
          sharedBus: device.sharedBus,
        });
        newBuses.set(device.key, busNumber);
      }
    }
    this.changeVersion++;
    return destroyed;
  }

  add(disk: VirtualDisk) {
    this.disks.push(disk);
    const [guest, lun] = [this.guest, disk.lun];
    if (!guest || !lun) return;
    const arrive = () => {
      const attributes = { 'device/delete': '', 'device/rescan': '' };
      this.names.set(lun, guest.nextDiskName());
      const wwid = `naa.${lun.wwn}\n`;
      lun.platter.plug(guest, this.names.get(lun)!, { ...attributes, 'device/wwid': wwid });
    };
    this.arriving.set(lun, guest.atNextScan(arrive));
  }

  /** The guest loses the LUN, whatever the machine's configuration says. */
  cutOff(lun: Device) {
    this.arriving.get(lun)?.();
    const name = this.names.get(lun);
    if (!name || !this.guest) return;
    if (this.guest.read(`block/${name}/device/delete`) !== '1') this.surprises.push(lun);
    this.names.delete(lun);
    lun.platter.unplug(this.guest);
  }

  stop() {
    for (const callOff of this.arriving.values()) callOff();
  }

  private remove(disk: VirtualDisk) {
    this.disks = this.disks.filter((other) => other !== disk);
    if (disk.lun) this.cutOff(disk.lun);
  }

  private hardware() {
    const device = (type: string, ...content: unknown[]) =>
      typed('VirtualDevice', { type, content });
    return [
      device('VirtualIDEController', elements({ key: 200, busNumber: 0 })),
      this.controllers.map(({ type, busNumber, sharedBus }) =>
        device(
          type,
          elements({ key: 1000 + busNumber, busNumber, sharedBus, scsiCtlrUnitNumber: 7 }),
        ),
      ),
      this.disks.map((disk) => {
        const place = { controllerKey: 1000 + disk.bus, unitNumber: disk.unit };
        const capacityInKB = (disk.lun?.bytes ?? 2 ** 34) / 1024;
        const backing = typed('backing', this.backingOf(disk));
        const rest = elements({ ...place, capacityInKB });
        return device('VirtualDisk', elements({ key: keyOf(disk) }), backing, rest);
      }),
      this.macs.map((macAddress, index) =>
        device('VirtualVmxnet3', elements({ key: 4000 + index, macAddress })),
      ),
    ];
  }

  private backingOf({ fileName, lun }: VirtualDisk) {
    if (!lun) {
      const content = elements({ fileName, diskMode: 'persistent' });
      return { type: 'VirtualDiskFlatVer2BackingInfo', content };
    }
    const content = elements({
      fileName,
      lunUuid: uuidOf(lun),
      deviceName: this.host.reaches(lun) ? `vml.${uuidOf(lun)}` : '',
      compatibilityMode: 'physicalMode',
      diskMode: 'independent_persistent',
    });
    return { type: 'VirtualDiskRawDiskMappingVer1BackingInfo', content };
  }
}
