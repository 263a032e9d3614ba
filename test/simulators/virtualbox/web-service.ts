import { randomBytes } from 'node:crypto';
import { SimulatedServer, type Call } from '../kit/server.js';
import {
  elements,
  readSoapCall,
  recording,
  soapFault,
  soapReply,
  xml,
  type Exchange,
  type Fields,
} from '../kit/soap.js';
import { Session } from './machine.js';
import { codes, ComError, ComObject } from './objects.js';
import type { VirtualBox } from './virtualbox.js';

const namespace = 'http://www.virtualbox.org/';
const objectParameters = ['_this', 'refIVirtualBox', 'session', 'medium', 'target'];

/** One login's references. An object keeps the one that it was first given. */
class WebSession {
  readonly id = randomBytes(8).toString('hex');
  readonly objects = new Map<string, ComObject>();
  private readonly references = new Map<ComObject, string>();

  /** Turns a method's result into what goes on the wire. */
  write(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.write(item));
    if (value instanceof ComObject) return this.referenceOf(value);
    if (typeof value !== 'object') return value;
    const fields = Object.entries(value!).map(([name, item]) => [name, this.write(item)]);
    return elements(Object.fromEntries(fields));
  }

  private referenceOf(object: ComObject) {
    const fresh = `${this.id}-${(this.objects.size + 1).toString(16).padStart(16, '0')}`;
    const reference = this.references.get(object) ?? fresh;
    this.references.set(object, reference);
    this.objects.set(reference, object);
    return reference;
  }
}

/** vboxwebsrv. */
export class WebService {
  readonly exchanges: Exchange[] = [];
  readonly server = new SimulatedServer(recording(this.exchanges, (call) => this.handle(call)));
  /** Clear it to let every login lapse. */
  readonly logins = new Map<string, WebSession>();

  constructor(
    private readonly box: VirtualBox,
    /** None for the authentication library `null`. */
    public account?: { username: string; password: string },
  ) {}

  private async handle(call: Call) {
    const { name, fields } = readSoapCall(call);
    const returnval = await this.invoke(name, fields);
    return soapReply(xml`
      <vbox:${name}Response xmlns:vbox="${namespace}">
        ${elements({ returnval })}
      </vbox:${name}Response>`);
  }

  private async invoke(name: string, fields: Fields) {
    if (name === 'IWebsessionManager_logon') return this.logOn(fields);
    const login = this.logins.get((fields._this ?? fields.refIVirtualBox).split('-')[0]);
    for (const key of objectParameters.filter((candidate) => candidate in fields)) {
      fields[key] = login?.objects.get(fields[key]) ?? invalidReference(fields[key]);
    }
    if (name === 'IWebsessionManager_logoff') return void this.logins.delete(login!.id);
    if (name === 'IWebsessionManager_getSessionObject') return login!.write(new Session());

    const self: ComObject = fields._this;
    const method = self.api[name.replace(`${self.interfaceName}_`, '')];
    if (!method) throw soapFault('SOAP-ENV:Client', `Method 'vbox:${name}' not implemented`);
    try {
      if (self.isGone) throw new ComError(codes.accessDenied, 'The object is not ready');
      return login!.write(await method(fields as never));
    } catch (error) {
      if (!(error instanceof ComError)) throw error;
      const code = `0x${error.code.toString(16)}`;
      const detail = { resultCode: error.code | 0, returnval: '' };
      throw fault(`rc=${code} ${error.message} (${code})`, 'RuntimeFault', detail);
    }
  }

  private logOn({ username, password }: Fields) {
    const { account } = this;
    if (account && (account.username !== username || account.password !== password)) {
      throw soapFault('SOAP-ENV:Server', 'An exception raised by the service');
    }
    const login = new WebSession();
    this.logins.set(login.id, login);
    return login.write(this.box);
  }
}

function invalidReference(badObjectID: string): never {
  const text = `Invalid managed object reference "${badObjectID}"`;
  throw fault(text, 'InvalidObjectFault', { badObjectID });
}

function fault(text: string, type: string, fields: Record<string, unknown>) {
  const detail = xml`<vbox:${type} xmlns:vbox="${namespace}">${elements(fields)}</vbox:${type}>`;
  return soapFault('SOAP-ENV:Client', `VirtualBox error: ${text}`, detail);
}
