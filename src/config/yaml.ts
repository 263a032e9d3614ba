import { Fault } from '../errors.js';
import { givenLayer, type Given, type Layer } from './layers.js';
import { formatSize, MiB } from './values.js';
import { parseTrees, YamlFault, type Scalar, type Section, type Tree } from './yaml-tree.js';

/** Of all keys and values together, with every alias written out. */
export const largestExpansion = 2 * MiB;
const deepest = 100;
/** What even an empty value counts for. */
const leastCost = 16;

/** The settings in a YAML text. `name` and the line are their source, and begin each error. */
export function yamlLayer(name: string, source: string, warn: (text: string) => void): Layer {
  const lineOf = lineFinder(source);
  const values = new Map<string, Given>();
  try {
    flatten(rootOf(source), (key, text, at) => {
      const given = { text, source: `${name}:${lineOf(at)}` };
      const earlier = values.get(key);
      if (earlier && earlier.text !== text) {
        warn(`${given.source} sets ${key} again, and overrides ${earlier.source}`);
      }
      values.set(key, given);
    });
  } catch (error) {
    if (!(error instanceof YamlFault)) throw error;
    throw new Fault('invalid', `${name}:${lineOf(error.at)}: ${error.message}`);
  }
  return givenLayer(values);
}

function rootOf(source: string): Tree | undefined {
  const [root, second] = parseTrees(source).filter(
    (tree) => tree.kind !== 'scalar' || tree.text !== undefined,
  );
  if (second) throw new YamlFault(second.at, 'a second document begins. Remove the "---"');
  if (root && root.kind !== 'section') throw new YamlFault(root.at, 'expected "key: value" lines');
  return root;
}

/** Finds each value that is not null, with its dotted key in lower case. */
function flatten(
  root: Tree | undefined,
  found: (key: string, text: string, at: number) => void,
): void {
  let budget = largestExpansion;

  function spend(at: number, characters: number, depth: number): void {
    budget -= leastCost + characters;
    if (depth > deepest) throw new YamlFault(at, `aliases nest more than ${deepest} deep`);
    if (budget >= 0) return;
    throw new YamlFault(at, `the settings expand to more than ${formatSize(largestExpansion)}`);
  }

  function visit(tree: Tree, key: string, at: number, depth: number): void {
    if (tree.kind === 'section') {
      for (const [name, value] of pairsOf(tree, depth)) {
        const path = key ? `${key}.${keyOf(name)}` : keyOf(name);
        spend(name.at, path.length, depth);
        visit(value, path, name.at, depth + 1);
      }
      return;
    }
    if (tree.kind === 'scalar' && tree.text === undefined) return;
    const texts = (tree.kind === 'list' ? tree.items : [tree]).map((item) => {
      const text = textOf(item) ?? '';
      spend(at, text.length, depth);
      return text;
    });
    found(key, texts.join(' '), at);
  }

  /** With those that `<<` merges in, which give way to the section's own. */
  function pairsOf({ pairs }: Section, depth: number): Section['pairs'] {
    const own = pairs.filter(([name]) => keyOf(name) !== '<<');
    const taken = new Set(own.map(([name]) => keyOf(name)));
    for (const [name, value] of pairs.filter(([name]) => keyOf(name) === '<<')) {
      for (const merged of value.kind === 'list' ? value.items : [value]) {
        if (merged.kind !== 'section') throw new YamlFault(name.at, '"<<" needs a section');
        spend(name.at, merged.pairs.length * leastCost, depth);
        const fresh = pairsOf(merged, depth + 1).filter(([key]) => !taken.has(keyOf(key)));
        for (const pair of fresh) {
          spend(name.at, keyOf(pair[0]).length, depth);
          taken.add(keyOf(pair[0]));
          own.push(pair);
        }
      }
    }
    return own;
  }

  if (root) visit(root, '', 0, 0);
}

function keyOf(name: Tree): string {
  const key = textOf(name) ?? '';
  if (key === '' || key.length > 255) throw new YamlFault(name.at, 'expected a key');
  if (key.includes(':')) throw new YamlFault(name.at, 'a ":" needs a space after it');
  // Text copied from a web page is often indented with these, and would parse as other keys.
  if (/[^\S ]|\p{Cf}/u.test(key)) {
    throw new YamlFault(name.at, 'a key holds an invisible character. Indent with plain spaces');
  }
  return key.toLowerCase();
}

function textOf(tree: Tree): Scalar['text'] {
  if (tree.kind !== 'scalar') throw new YamlFault(tree.at, 'expected a plain value');
  if (!tree.text?.includes('\uFFFD')) return tree.text;
  throw new YamlFault(tree.at, 'this line is not UTF-8. Save the file as UTF-8');
}

function lineFinder(source: string): (at: number) => number {
  const lines = new Uint32Array(source.length + 1);
  for (let at = 0, line = 1; at <= source.length; at++) {
    lines[at] = line;
    if (source[at] === '\n') line++;
  }
  return (at) => lines[Math.min(at, source.length)] ?? 1;
}
