import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SimulatedServer, type Call, type Reply } from '../kit/server.js';
import {
  elements,
  readSoapCall,
  recording,
  soapFault,
  soapReply,
  xml,
  type Exchange,
  type Fields,
  type Markup,
} from '../kit/soap.js';
import { Collector } from './collector.js';
import type { Inventory } from './inventory.js';
import type { VirtualMachine } from './machine.js';
import { localized, Managed, noPermission, VimFault, type Typed } from './vim.js';

const managers = {
  rootFolder: new Managed('Folder', 'group-d1'),
  propertyCollector: new Managed('PropertyCollector', 'propertyCollector'),
  viewManager: new Managed('ViewManager', 'ViewManager'),
  sessionManager: new Managed('SessionManager', 'SessionManager'),
};
const serviceInstance = new Managed('ServiceInstance', 'ServiceInstance');

/** The type of object that has each method. */
const owners = {
  RetrieveServiceContent: 'ServiceInstance',
  Login: 'SessionManager',
  Logout: 'SessionManager',
  CreateContainerView: 'ViewManager',
  RetrievePropertiesEx: 'PropertyCollector',
  ContinueRetrievePropertiesEx: 'PropertyCollector',
  RescanAllHba: 'HostStorageSystem',
  QueryConfigTarget: 'EnvironmentBrowser',
  ReconfigVM_Task: 'VirtualMachine',
};

export class Vcenter {
  readonly exchanges: Exchange[] = [];
  readonly server = new SimulatedServer(recording(this.exchanges, (call) => this.handle(call)));
  /** By cookie. Clear it to let every session lapse. */
  readonly sessions = new Map<string, Collector>();
  /** A task ends when this does. */
  pace = (): Promise<unknown> => sleep(10);
  mayReconfigure = true;
  private readonly made: Managed[] = [];

  constructor(
    private readonly inventory: Inventory,
    private readonly account: { userName: string; password: string },
  ) {}

  private async handle(call: Call): Promise<Reply> {
    if (call.url.pathname !== '/sdk') return { status: 404, body: '' };
    const { name, fields } = readSoapCall(call);
    const headers = {};
    try {
      const result = this.invoke(name, fields, call.headers.cookie ?? '', headers);
      const reply = soapReply(xml`<${name}Response xmlns="urn:vim25">${result}</${name}Response>`);
      return { ...reply, headers: { ...reply.headers, ...headers } };
    } catch (error) {
      if (!(error instanceof VimFault)) throw error;
      const { type, fields: content, message } = error;
      const detail = xml`<${type}Fault xmlns="urn:vim25" xsi:type="${type}">${content}</${type}Fault>`;
      throw soapFault('ServerFaultCode', message, detail);
    }
  }

  private invoke(name: string, fields: Fields, cookies: string, headers: object): Markup | void {
    const { inventory } = this;
    const cookie = /vmware_soap_session="\w+"/.exec(cookies)?.[0] ?? '';
    const collector = this.sessions.get(cookie);
    if (!collector && !['RetrieveServiceContent', 'Login'].includes(name)) {
      throw noPermission(managers.rootFolder, 'System.View', 'NotAuthenticated');
    }
    const self = this.resolve(fields._this);
    if (owners[name] !== self.type) throw new VimFault('InvalidRequest', `No method ${name}`);

    switch (name) {
      case 'RetrieveServiceContent':
        return serviceContent();
      case 'Login':
        return this.logIn(fields, headers);
      case 'Logout':
        return void this.sessions.delete(cookie);
      case 'CreateContainerView':
        return this.make('ContainerView', 'session[1]').as('returnval');
      case 'RetrievePropertiesEx':
        return collector!.retrieve(fields);
      case 'ContinueRetrievePropertiesEx':
        return collector!.resume(fields);
      case 'RescanAllHba':
        return inventory.hosts.find(({ storageSystem }) => storageSystem === self)!.rescan();
      case 'QueryConfigTarget': {
        const { host } = inventory.machines.find(({ browser }) => browser === self)!;
        return elements({ returnval: host.configTarget(inventory.isFree) });
      }
      default:
        return this.reconfigure(self as VirtualMachine, fields.spec).as('returnval');
    }
  }

  private logIn({ userName, password }: Fields, headers: object) {
    if (userName !== this.account.userName || password !== this.account.password) {
      const text = 'Cannot complete login due to an incorrect user name or password.';
      throw new VimFault('InvalidLogin', text);
    }
    const key = randomBytes(20).toString('hex');
    const cookie = `vmware_soap_session="${key}"`;
    const collector = new Collector(
      (reference) => this.resolve(reference),
      () => this.inventory.machines,
    );
    this.sessions.set(cookie, collector);
    headers['set-cookie'] = `${cookie}; Path=/; HttpOnly; Secure;`;
    const now = new Date().toISOString();
    const who = { key, userName, fullName: userName, loginTime: now, lastActiveTime: now };
    const rest = { locale: 'en', messageLocale: 'en', extensionSession: false };
    const client = { ipAddress: '127.0.0.1', userAgent: '', callCount: 0 };
    return elements({ returnval: elements({ ...who, ...rest, ...client }) });
  }

  private reconfigure(machine: VirtualMachine, spec: Fields): Managed {
    if (!this.mayReconfigure) throw noPermission(machine, 'VirtualMachine.Config.RawDevice');
    let [state, error]: [string, Typed?] = ['running'];
    void this.pace()
      .then(() => this.inventory.deletedFiles.push(...machine.reconfigure(spec)))
      .then(() => (state = 'success'))
      .catch((fault) => ([state, error] = ['error', localized(fault)]));
    return this.make('Task', 'task-', {
      'info.state': () => ({ type: 'TaskInfoState', content: state }),
      'info.error': () => error,
    });
  }

  private make(type: string, prefix: string, properties?: Managed['properties']) {
    this.made.push(new Managed(type, prefix + this.made.length, properties));
    return this.made.at(-1)!;
  }

  private resolve(reference: Fields): Managed {
    const { '@type': type, '#text': id } = reference;
    const all = [serviceInstance, ...Object.values(managers), ...this.made];
    const found = [...all, ...this.inventory.objects()].find((o) => o.type === type && o.id === id);
    if (found) return found;
    const text = 'The object has already been deleted or has not been completely created';
    throw new VimFault('ManagedObjectNotFound', text, new Managed(type, id).as('obj'));
  }
}

function serviceContent() {
  const { sessionManager, ...first } = managers;
  const about = elements({
    name: 'VMware vCenter Server',
    fullName: 'VMware vCenter Server 6.0.0 build-1',
    vendor: 'VMware, Inc.',
    version: '6.0.0',
    build: '1',
    osType: 'linux-x64',
    productLineId: 'vpx',
    apiType: 'VirtualCenter',
    apiVersion: '6.0',
  });
  const named = Object.entries(first).map(([name, manager]) => manager.as(name));
  return xml`<returnval>${named}${elements({ about })}${sessionManager.as('sessionManager')}</returnval>`;
}
