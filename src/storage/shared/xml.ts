import { XMLParser } from 'fast-xml-parser';
import { Fault } from '../../errors.js';

/** Child elements in order. An array repeats its element; `@name` is an attribute, `#text` text. */
export interface XmlContent {
  [name: string]: XmlValue | readonly XmlValue[];
}
type XmlValue = string | number | boolean | undefined | XmlContent;

/** An element that was read. Its name has no prefix; those of its attributes keep theirs. */
export class XmlElement {
  constructor(
    readonly name: string,
    readonly attributes: Readonly<Record<string, string>>,
    readonly children: readonly XmlElement[],
    readonly text: string,
  ) {}

  all(name: string): XmlElement[] {
    return this.children.filter((child) => child.name === name);
  }

  /** The first child of this name, then the first of the next name in that, and so on. */
  at(name: string, ...deeper: string[]): XmlElement | undefined {
    const child = this.children.find((candidate) => candidate.name === name);
    const [next, ...rest] = deeper;
    return next === undefined ? child : child?.at(next, ...rest);
  }

  /** Empty if there is no such element. */
  textAt(name: string, ...deeper: string[]): string {
    return this.at(name, ...deeper)?.text ?? '';
  }
}

/** There is no way to pass markup: every value is escaped. */
export function writeXml(name: string, value: XmlContent[string]): string {
  if (value === undefined) return '';
  if (isList(value)) return value.map((item) => writeXml(name, item)).join('');
  if (typeof value !== 'object') return `<${name}>${escape(value)}</${name}>`;
  let [attributes, inner] = ['', ''];
  for (const [key, item] of Object.entries(value)) {
    if (typeof item === 'object' || item === undefined) inner += writeXml(key, item);
    else if (key.startsWith('@')) attributes += ` ${key.slice(1)}="${escape(item)}"`;
    else inner += key === '#text' ? escape(item) : writeXml(key, item);
  }
  return `<${name}${attributes}>${inner}</${name}>`;
}

/** The root element, or undefined for text that is not one whole document. */
export function readXml(text: string): XmlElement | undefined {
  try {
    const root = (parser.parse(text) as Node[]).find((node) => !('#text' in node));
    // The parser forgives a document that breaks off, whose lists would then look short.
    const isWhole = root && text.trimEnd().endsWith(`</${tagOf(root)}>`);
    return isWhole ? elementOf(root) : undefined;
  } catch {
    return undefined;
  }
}

type Node = Record<string, unknown>;

const parser = new XMLParser({
  preserveOrder: true,
  ignoreAttributes: false,
  attributeNamePrefix: '',
  ignoreDeclaration: true,
  ignorePiTags: true,
  parseTagValue: false,
  trimValues: false,
  // SOAP has no DTD, so `unescape` knows every entity there can be.
  processEntities: false,
});

const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

function escape(value: string | number | boolean): string {
  const text = String(value);
  if (/[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u.test(text)) {
    throw new Fault(
      'invalid',
      'a name or setting holds a control character, which XML cannot send',
    );
  }
  return text.replace(/[&<>"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function unescape(text: string): string {
  return text.replace(/&(#?)(\w+);/g, (written, numeric: string, name: string) =>
    numeric ? String.fromCodePoint(Number(`0${name}`)) : (entities[name] ?? written),
  );
}

function elementOf(node: Node): XmlElement {
  const tag = tagOf(node);
  const content = node[tag] as Node[];
  const attributes = Object.entries((node[':@'] ?? {}) as Record<string, string>);
  return new XmlElement(
    tag.slice(tag.indexOf(':') + 1),
    Object.fromEntries(attributes.map(([name, value]) => [name, unescape(value)])),
    content.filter((child) => !('#text' in child)).map(elementOf),
    unescape(content.map((child) => (child['#text'] ?? '') as string).join('')),
  );
}

function tagOf(node: Node): string {
  return Object.keys(node).find((key) => key !== ':@') ?? '';
}

function isList(value: XmlContent[string]): value is readonly XmlValue[] {
  return Array.isArray(value);
}
