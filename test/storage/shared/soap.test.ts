import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Fault } from '../../../src/errors.js';
import { tlsSettings } from '../../../src/storage/shared/settings.js';
import { SoapClient } from '../../../src/storage/shared/soap.js';
import { readXml, writeXml } from '../../../src/storage/shared/xml.js';
import { SimulatedServer, type Reply } from '../../simulators/kit/server.js';
import { elements, readSoapCall, soapFault, soapReply, xml } from '../../simulators/kit/soap.js';
import { configOf } from '../../support/host.js';

const pieces = [...'<>&"\' \t\r\né𝄞0a;#', '&amp;', '&#60;', ']]>', '<!--', '</a>', '<![CDATA['];
const anyText = fc.string({ unit: fc.constantFrom(...pieces) });

describe('XML', () => {
  it('carries any text unchanged, in an element and in an attribute', () => {
    const roundTrip = fc.property(anyText, (text) => {
      const root = readXml(writeXml('a', { '@note': text, b: [text, { '#text': text }] }))!;
      expect(root.attributes).toEqual({ note: text });
      expect(root.children.map((child) => [child.name, child.text])).toEqual([
        ['b', text],
        ['b', text],
      ]);
    });
    fc.assert(roundTrip, { seed: 5 });
  });

  it('refuses a character that XML cannot hold, without showing the value', () => {
    expect(() => writeXml('password', 'hunter\x002')).toThrow(/^a name or setting holds a control/);
  });

  it('keeps digits as text, and reads each kind of entity once', () => {
    const root = readXml('<s:a xmlns:s="x"><id>00120</id><b>&#x3C;&#62;&amp;lt;&apos;</b></s:a>')!;
    expect([root.name, root.textAt('id'), root.textAt('b')]).toEqual(['a', '00120', "<>&lt;'"]);
  });

  it('expands no entity that a document declares', () => {
    expect(readXml('<!DOCTYPE a [<!ENTITY e "boom">]><a>&e;</a>')?.text).toBe('&e;');
  });

  it('takes no part of a document for the whole', () => {
    const whole = '<list><item>1</item><item>2</item></list>';
    for (let end = 0; end < whole.length; end++) {
      expect(readXml(whole.slice(0, end)), whole.slice(0, end)).toBeUndefined();
    }
    expect(readXml(whole)?.all('item')).toHaveLength(2);
  });
});

describe('a SOAP client', () => {
  async function start(answer: (text: string) => Reply) {
    const server = await new SimulatedServer((call) =>
      answer(readSoapCall(call).fields.text),
    ).listen();
    const client = new SoapClient(configOf({}), {
      service: 'the echo',
      url: server.url,
      namespace: 'urn:echo',
      qualified: true,
      soapAction: 'urn:echo/1',
      tls: tlsSettings('echo'),
      explain: ({ message, detail }) => new Fault('in-use', `${message}: ${detail?.name}`),
    });
    onTestFinished(() => client.close().then(() => server.close()));
    return { server, client };
  }
  const echo = (text: string) => soapReply(elements({ EchoResponse: text }));

  it("sends a user's markup as text", async () => {
    const { client } = await start(echo);
    const text = '</text><text>&amp;"';
    expect((await client.call('Echo', { text })).response.text).toBe(text);
  });

  it("leaves a fault to the vendor's code, and does not repeat its call", async () => {
    const { client, server } = await start(() => {
      throw soapFault('Client', 'no', xml`<v:Busy xmlns:v="urn:echo"/>`);
    });
    await expect(client.call('Echo', { text: '' }, { repeatable: true })).rejects.toMatchObject({
      kind: 'in-use',
      message: 'no: Busy',
    });
    expect(server.calls).toHaveLength(1);
  });

  it('repeats a call whose answer was lost only if it may', async () => {
    const { client, server } = await start(echo);
    server.inject('lose the answer', { times: 2 });
    await expect(client.call('Echo', { text: 'a' })).rejects.toMatchObject({ kind: 'unavailable' });
    expect(server.calls).toHaveLength(1);
    expect((await client.call('Echo', { text: 'b' }, { repeatable: true })).response.text).toBe(
      'b',
    );
  });

  it('refuses the answer to another method', async () => {
    const { client } = await start(echo);
    await expect(client.call('Other', { text: '' })).rejects.toThrow(
      /without a SOAP OtherResponse/,
    );
  });
});
