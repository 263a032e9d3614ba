import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { Refusal, type Call, type Reply } from './server.js';

/** An element's children by name, and its attributes as `@name`. A leaf is its text. */
export type Fields = ReturnType<typeof JSON.parse>;

/** XML that is ready to send. Any other value in an `xml` template is escaped. */
export class Markup {
  constructor(readonly text: string) {}
}

export function xml(parts: TemplateStringsArray, ...values: unknown[]): Markup {
  const tight = parts.map((part) => part.replace(/\n\s*/g, ''));
  return new Markup(tight.reduce((text, part, at) => text + render(values[at - 1]) + part));
}

/** One element for each field in order, repeated for an array and left out for undefined. */
export function elements(fields: Record<string, unknown>): Markup {
  const written = Object.entries(fields).flatMap(([name, value]) =>
    [value ?? []].flat().map((item) => xml`<${name}>${item}</${name}>`),
  );
  return xml`${written}`;
}

export function readSoapCall({ method, headers, body }: Call): { name: string; fields: Fields } {
  const isSoap = method === 'POST' && headers['content-type']?.startsWith('text/xml');
  if (!isSoap || XMLValidator.validate(body) !== true) throw soapFault('Client', 'Not well-formed');
  const content: Fields = parser.parse(body).Envelope.Body;
  const name = Object.keys(content).find((key) => !/^[@#]/.test(key))!;
  return { name, fields: content[name] };
}

export function soapReply(content: Markup, status = 200): Reply & { body: string } {
  const { text } = xml`<?xml version="1.0" encoding="UTF-8"?>
    <soapenv:Envelope xmlns:soapenv="http://schemas.xmlsoap.org/soap/envelope/" ${schemas}>
      <soapenv:Body>${content}</soapenv:Body>
    </soapenv:Envelope>`;
  return { status, headers: { 'content-type': 'text/xml; charset=utf-8' }, body: text };
}

export function soapFault(faultcode: string, faultstring: string, detail?: Markup): Refusal {
  const fields = elements({ faultcode, faultstring, detail });
  return new Refusal(soapReply(xml`<soapenv:Fault>${fields}</soapenv:Fault>`, 500));
}

/** For `SimulatedServer.inject`, and for counting calls. */
export const calling = (method: string) => (call: Call) =>
  new RegExp(`Body>\\s*<(\\w+:)?${method}[ >]`).test(call.body);

export interface Exchange {
  request: string;
  response: string;
}

/** Keeps both sides of every call, for a vendor's schema to judge. */
export function recording(exchanges: Exchange[], handle: (call: Call) => Promise<Reply>) {
  return async (call: Call) => {
    const reply = await handle(call).catch((error) => {
      if (error instanceof Refusal) return error.reply;
      throw error;
    });
    exchanges.push({ request: call.body, response: String(reply.body) });
    return reply;
  };
}

const schemas = new Markup(
  'xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"',
);

const parser = new XMLParser({
  ignoreAttributes: false,
  attributeNamePrefix: '@',
  parseTagValue: false,
  trimValues: false,
  htmlEntities: true,
  transformTagName: (name) => name.replace(/^[\w-]+:/, ''),
});

function render(value: unknown): string {
  if (value instanceof Markup) return value.text;
  if (Array.isArray(value)) return value.map(render).join('');
  const names = { '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot' };
  return String(value ?? '').replace(/[&<>"]/g, (mark) => `&${names[mark]};`);
}
