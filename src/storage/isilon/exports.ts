import { Fault, isFault } from '../../errors.js';
import type { Attachment } from '../driver.js';
import { unlessMissing } from '../shared/faults.js';
import type { OneFs } from './api.js';
import { splitClient } from './host.js';
import type { UserMapping } from './settings.js';

const writerLists = ['clients', 'root_clients', 'read_write_clients'] as const;
const mappingKeys = ['map_all', 'map_root', 'map_non_root', 'map_failure'] as const;

export type Export = {
  id: number;
  paths: string[];
  all_dirs?: boolean;
  read_only_clients?: string[];
} & Partial<Record<(typeof writerLists)[number], string[]>> &
  Mapping;

export type Mapping = Partial<Record<(typeof mappingKeys)[number], object | null>>;

const exports = '/platform/2/protocols/nfs/exports';

/**
 * NFS exports. Each host gets one of its own, since changes to a shared list of clients would
 * overwrite each other. An export without clients admits every host, so none is ever emptied.
 */
export class Exports {
  constructor(private readonly api: OneFs) {}

  all(): Promise<Export[]> {
    return this.api.list<Export>('exports', exports);
  }

  async at(path: string): Promise<Export[]> {
    const found = await this.api
      .list<Export>('exports', exports, { path })
      .catch((error: unknown) => {
        // Early releases know no such filter.
        if (!isFault(error, 'invalid')) throw error;
        return this.all();
      });
    return found.filter(({ paths }) => paths.includes(path));
  }

  /** Lets these addresses write. Users are mapped as the path's other exports map them. */
  async admit(path: string, clients: string[], mapping: Mapping): Promise<void> {
    const existing = await this.at(path);
    const [open, ...alsoOpen] = existing.filter(isOpen).map(ownedBy(path));
    for (const each of alsoOpen) await this.delete(each);
    if (open) return this.change(open, { clients });
    const sibling = existing.find((each) => writersOf(each).length > 0);
    const users = sibling
      ? Object.fromEntries(mappingKeys.map((key) => [key, sibling[key] ?? undefined]))
      : mapping;
    const json = { paths: [path], clients, description: 'rexray', ...users };
    await this.api.send({ method: 'POST', path: exports, json });
  }

  /** Takes the matching writers off the path's exports. */
  async expel(path: string, isMeant: (address: string) => boolean): Promise<void> {
    const affected = (await this.at(path)).filter((each) => writersOf(each).some(isMeant));
    for (const each of affected.map(ownedBy(path))) {
      const kept = (list: string[] = []): string[] =>
        list.flatMap(splitClient).filter((address) => !isMeant(address));
      const lists = Object.fromEntries(writerLists.map((key) => [key, kept(each[key])]));
      await (isOpen({ ...each, ...lists }) ? this.delete(each) : this.change(each, lists));
    }
  }

  async deleteAt(path: string): Promise<void> {
    for (const each of (await this.at(path)).map(ownedBy(path))) await this.delete(each);
  }

  private async change({ id }: Export, json: object): Promise<void> {
    await this.api.send({ method: 'PUT', path: `${exports}/${id}`, json });
  }

  private async delete({ id }: Export): Promise<void> {
    await unlessMissing(this.api.send({ method: 'DELETE', path: `${exports}/${id}` }));
  }
}

/** Hosts that may only read, such as a backup server, hold nothing. */
export function attachmentsOf(list: Export[], own: string[]): Attachment[] {
  const isHere = list.flatMap(writersOf).some((address) => own.includes(address));
  const others = list.map((each) => writersOf(each).filter((address) => !own.includes(address)));
  return [
    ...(isHere ? [{ instanceId: own.join('/'), here: true }] : []),
    ...others.flatMap((addresses) =>
      addresses.length > 0 ? { instanceId: addresses.sort().join('/'), here: false } : [],
    ),
  ];
}

export function isOpen(each: Export): boolean {
  return writersOf(each).length === 0 && !each.read_only_clients?.length;
}

export function mappingOf(users: UserMapping, account: { user: string; group?: string }): Mapping {
  const off = { enabled: false };
  const as = (user: string): object => ({ enabled: true, user: { id: `USER:${user}` } });
  if (users === 'none') return { map_root: off };
  if (users === 'root') return { map_root: off, map_failure: off, map_non_root: as('root') };
  const group = account.group && { primary_group: { id: `GROUP:${account.group}` } };
  return { map_all: { ...as(account.user), ...group } };
}

function writersOf(each: Export): string[] {
  return [...new Set(writerLists.flatMap((key) => each[key] ?? []).flatMap(splitClient))];
}

/** An export of several paths is an administrator's, and a change would reach the others too. */
function ownedBy(path: string): (each: Export) => Export {
  return (each) => {
    if (each.paths.length === 1) return each;
    const remedy = `Take ${path} out of it`;
    throw new Fault('unsafe', `the NFS export ${each.id} has other paths as well. ${remedy}`);
  };
}
