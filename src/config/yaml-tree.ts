import {
  EVENT_ID,
  getScalarValue,
  parseEvents,
  SCALAR_STYLE,
  YAMLException,
  type Event,
  type ScalarEvent,
} from 'js-yaml';

/** YAML with its scalars left as text, since the setting decides the type. `at` is an offset. */
export type Tree = Scalar | List | Section;

export interface Scalar {
  kind: 'scalar';
  at: number;
  /** Undefined for null. */
  text: string | undefined;
}

export interface List {
  kind: 'list';
  at: number;
  items: Tree[];
}

export interface Section {
  kind: 'section';
  at: number;
  pairs: [key: Tree, value: Tree][];
}

/** Its message quotes nothing from the text, where any word can be a password. */
export class YamlFault extends Error {
  constructor(
    readonly at: number,
    message: string,
  ) {
    super(message);
  }
}

/** One tree per document. An alias shares its anchor's tree, so nothing is expanded yet. */
export function parseTrees(source: string): Tree[] {
  const anchors = new Map<string, Tree>();
  const events = eventsOf(source).values();
  let at = 0;

  function readChildren(): Tree[] {
    const children: Tree[] = [];
    for (const event of events) {
      if (event.type === EVENT_ID.POP) break;
      if (event.type === EVENT_ID.DOCUMENT) children.push(...readChildren());
      else children.push(readTree(event));
    }
    return children;
  }

  function readTree(event: Extract<Event, { anchorStart: number }>): Tree {
    const anchor = event.anchorStart < 0 ? '' : source.slice(event.anchorStart, event.anchorEnd);
    if (event.type === EVENT_ID.ALIAS) {
      const tree = anchors.get(anchor);
      if (tree) return tree;
      throw new YamlFault(event.anchorStart, `this alias has no anchor. ${quoteIt('*')}`);
    }
    if (event.tagStart >= 0 && !source.startsWith('!!', event.tagStart)) {
      throw new YamlFault(event.tagStart, `tags are not supported. ${quoteIt('!')}`);
    }
    // An empty scalar has no place of its own.
    at = Math.max(at, event.type === EVENT_ID.SCALAR ? event.valueStart : event.start);
    const tree: Tree =
      event.type === EVENT_ID.SCALAR
        ? { kind: 'scalar', at, text: textOf(source, event) }
        : event.type === EVENT_ID.SEQUENCE
          ? { kind: 'list', at, items: readChildren() }
          : { kind: 'section', at, pairs: inPairs(readChildren()) };
    if (anchor) anchors.set(anchor, tree);
    return tree;
  }

  return readChildren();
}

function eventsOf(source: string): Event[] {
  try {
    return parseEvents(source, {});
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const { reason, mark } = error;
    throw new YamlFault(mark?.position ?? 0, /\btag\b/.test(reason) ? quoteIt('!') : reason);
  }
}

function textOf(source: string, event: ScalarEvent): string | undefined {
  const text = getScalarValue(source, event);
  if (event.style !== SCALAR_STYLE.PLAIN) return text;
  // An unquoted password that starts so would be lost without a word.
  if (text === '' && event.anchorStart >= 0) throw new YamlFault(event.anchorStart, quoteIt('&'));
  if (text === '' && event.tagStart >= 0) throw new YamlFault(event.tagStart, quoteIt('!'));
  return event.tagStart < 0 && /^(|~|null|Null|NULL)$/.test(text) ? undefined : text;
}

function inPairs(trees: Tree[]): [Tree, Tree][] {
  return trees.flatMap((key, at) => {
    const value = trees[at + 1];
    return at % 2 === 0 && value ? [[key, value]] : [];
  });
}

function quoteIt(mark: string): string {
  return `Put a value that starts with ${mark} in quotes`;
}
