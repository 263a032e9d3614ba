import type { Command } from 'commander';
import { Fault, isFault } from '../../errors.js';
import type { Volume } from '../../modules/admin/api/schemas.js';
import { getVolume, listVolumes } from '../../modules/admin/api/volumes.js';
import { noSuchVolume } from '../../volumes/names.js';
import type { Call } from '../client/connect.js';
import { note } from '../output/print.js';

/** REX-Ray 0.3's way to name a volume. 0.11's is by arguments. */
export interface SelectorFlags {
  volumeid?: string;
  volumename?: string;
}

/**
 * An argument is a name or an ID. Unless the match must be `exact`, it may also be one in another
 * letter case, the start of one, or a `/pattern/`.
 */
export type Matching = 'exact' | 'loose';

export function addSelectorFlags(command: Command): Command {
  return command
    .option('--volumeid <id>', 'the volume with this ID')
    .option('--volumename <name>', 'the volume with this name');
}

/** For listing: all that the words and flags match, or everything if there are none. */
export function filterVolumes(all: Volume[], words: string[], flags: SelectorFlags): Volume[] {
  const flagged = all.filter((volume) => fitsFlags(volume, flags));
  if (words.length === 0) return flagged;
  const matches = words.flatMap((word) => {
    const exact = flagged.filter(({ id, name }) => word === id || word === name);
    return exact.length > 0 ? exact : matchLoosely(flagged, word);
  });
  return [...new Set(matches)];
}

export async function selectByFlags(call: Call, flags: SelectorFlags): Promise<Volume> {
  const { volumeid, volumename } = flags;
  if (!volumeid && !volumename) {
    throw new Fault('invalid', 'name a volume: as an argument, or by --volumename or --volumeid');
  }
  const candidates = volumename
    ? [await call(getVolume, { name: volumename })]
    : await call(listVolumes, {});
  const [match, other] = candidates.filter((volume) => fitsFlags(volume, flags));
  if (other) throw new Fault('invalid', `several volumes have the ID "${volumeid}"`);
  if (match) return volumename ? match : addressable(call, match);
  const called = volumename ? ` called "${volumename}"` : '';
  throw new Fault('not-found', `there is no volume${called} with the ID "${volumeid}"`);
}

/** Several volumes only for a pattern. */
export async function selectByWord(
  call: Call,
  word: string,
  matching: Matching,
): Promise<Volume[]> {
  // An unset shell variable is the start of every name.
  if (word === '') throw noSuchVolume(word);
  const named = await findVolume(call, word);
  if (named) return [named];

  const all = await call(listVolumes, {});
  const byId = all.filter(({ id }) => id === word);
  const matches = byId.length > 0 ? byId : matchLoosely(all, word);
  if (matches.length === 0) throw noSuchVolume(word);

  const names = matches.map(({ name, id }) => name || id).join(', ');
  if (byId.length === 0 && matching === 'exact') {
    const advice = `This command takes only exact names and IDs, such as: ${names}`;
    throw new Fault('not-found', `${noSuchVolume(word).message}. ${advice}`);
  }
  if (matches.length > 1 && !patternIn(word)) {
    throw new Fault('invalid', `"${word}" fits several volumes: ${names}`);
  }
  if (byId.length === 0) note(`taking "${word}" for ${names}`);
  return Promise.all(matches.map((match) => addressable(call, match)));
}

/** The one volume of a command that takes no more. */
export async function selectOne(
  call: Call,
  word: string | undefined,
  flags: SelectorFlags,
): Promise<Volume> {
  if (word === undefined) return selectByFlags(call, flags);
  refuseBothWays(flags);
  const [volume] = await selectByWord(call, word, 'exact');
  if (!volume) throw noSuchVolume(word);
  return volume;
}

export function refuseBothWays({ volumeid, volumename }: SelectorFlags): void {
  if (volumeid === undefined && volumename === undefined) return;
  throw new Fault(
    'invalid',
    'name volumes by arguments, or by --volumename or --volumeid, not both',
  );
}

export async function findVolume(call: Call, name: string): Promise<Volume | undefined> {
  try {
    return await call(getVolume, { name });
  } catch (error) {
    if (isFault(error, 'not-found')) return undefined;
    throw error;
  }
}

/** Operations go by name, so the name must lead to the very disk that was picked from the list. */
async function addressable(call: Call, listed: Volume): Promise<Volume> {
  const { id, name } = listed;
  const found = name ? await findVolume(call, name) : undefined;
  if (found?.id === id) return found;
  const problem = name ? `shares the name "${name}" with another` : 'has no name';
  throw new Fault('unsafe', `the disk ${id} ${problem}. Give it a name of its own on the backend`);
}

function fitsFlags({ id, name }: Volume, { volumeid, volumename }: SelectorFlags): boolean {
  return (!volumeid || id === volumeid) && (!volumename || name === volumename);
}

function matchLoosely(all: Volume[], word: string): Volume[] {
  const where = (test: (text: string) => boolean): Volume[] =>
    all.filter(({ id, name }) => test(id.toLowerCase()) || test(name.toLowerCase()));
  const pattern = patternIn(word);
  if (pattern) return where((text) => pattern.test(text));
  const same = where((text) => text === word.toLowerCase());
  return same.length > 0 ? same : where((text) => text.startsWith(word.toLowerCase()));
}

function patternIn(word: string): RegExp | undefined {
  const [, source] = /^\/(.+)\/$/.exec(word) ?? [];
  return source === undefined ? undefined : new RegExp(source, 'i');
}
