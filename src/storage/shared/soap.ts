import type { Config } from '../../config/config.js';
import type { Fault } from '../../errors.js';
import { faultOfStatus, HttpClient, nonsense, type Answer, type HttpRequest } from './http.js';
import type { TlsSettings } from './settings.js';
import { readXml, writeXml, type XmlContent, type XmlElement } from './xml.js';

export interface SoapOptions {
  /** Names the server in messages. */
  service: string;
  url: string;
  namespace: string;
  /** Whether parameters are in the namespace too, as the WSDL's `elementFormDefault` says. */
  qualified: boolean;
  soapAction: string;
  tls: TlsSettings;
  explain(fault: SoapFault): Fault;
}

export interface SoapFault {
  message: string;
  /** The service's own element, where it sends one. */
  detail?: XmlElement;
}

/** No call is repeated after a lost answer unless it says that it is `repeatable`. */
export type SoapCallOptions = Pick<HttpRequest, 'headers' | 'repeatable' | 'timeoutMs'>;

export interface SoapAnswer {
  /** The element `<method>Response`. */
  response: XmlElement;
  headers: Answer['headers'];
}

/** SOAP 1.1, document/literal. */
export class SoapClient {
  private readonly http: HttpClient;

  constructor(
    config: Config,
    private readonly options: SoapOptions,
  ) {
    const { service, tls } = options;
    this.http = new HttpClient(config, { service, tls, explain: (answer) => this.faultOf(answer) });
  }

  async call(
    method: string,
    parameters: XmlContent,
    options: SoapCallOptions = {},
  ): Promise<SoapAnswer> {
    const { service, url, soapAction } = this.options;
    const answer = await this.http.send({
      ...options,
      method: 'POST',
      url,
      headers: {
        'content-type': 'text/xml; charset=utf-8',
        soapaction: `"${soapAction}"`,
        ...options.headers,
      },
      body: this.envelopeOf(method, parameters),
    });
    const response = readXml(answer.text)?.at('Body', `${method}Response`);
    if (!response) throw nonsense(service, `a SOAP ${method}Response`);
    return { response, headers: answer.headers };
  }

  close(): Promise<void> {
    return this.http.close();
  }

  private envelopeOf(method: string, parameters: XmlContent): string {
    const { namespace, qualified } = this.options;
    const call = qualified
      ? { [method]: { '@xmlns': namespace, ...parameters } }
      : { [`m:${method}`]: { '@xmlns:m': namespace, ...parameters } };
    const envelope = writeXml('soap:Envelope', {
      '@xmlns:soap': 'http://schemas.xmlsoap.org/soap/envelope/',
      '@xmlns:xsi': 'http://www.w3.org/2001/XMLSchema-instance',
      'soap:Body': call,
    });
    return `<?xml version="1.0" encoding="UTF-8"?>${envelope}`;
  }

  private faultOf({ status, text }: Answer): Fault {
    const fault = readXml(text)?.at('Body', 'Fault');
    if (!fault) return faultOfStatus(this.options.service, status, text);
    const detail = fault.at('detail')?.children[0];
    return this.options.explain({ message: fault.textAt('faultstring'), detail });
  }
}
