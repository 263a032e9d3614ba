/**
 * GCE's names are short and in lower case. Any other name becomes a readable stem and a hash, so
 * that one request finds it, and is written out in the description, so that it lists unchanged.
 */
import { createHash } from 'node:crypto';
import { parseJson } from '../shared/http.js';

/** A disk or a snapshot. */
interface Resource {
  name: string;
  description?: string;
}

interface Note {
  rexrayName?: unknown;
  description?: string;
}

const hashed = /-rx[0-9a-f]{20}$/;

export function isResourceName(name: string): boolean {
  return /^[a-z]([-a-z0-9]{0,61}[a-z0-9])?$/.test(name);
}

export function resourceNameOf(name: string): string {
  // A name that looks hashed is hashed too, or it could be another's.
  if (isResourceName(name) && !hashed.test(name)) return name;
  const words = name.toLowerCase().replace(/[^a-z0-9]/g, '-');
  const stem = (/^[a-z]/.test(words) ? words : `v-${words}`).slice(0, 40);
  return `${stem}-rx${createHash('sha256').update(name).digest('hex').slice(0, 20)}`;
}

/** The fields that give a new resource this name. */
export function named(name: string, description?: string): Resource {
  const note: Note = { rexrayName: name, description };
  return { name: resourceNameOf(name), description: JSON.stringify(note) };
}

/** The reverse of `named`. Other tools copy descriptions, so one counts only beside its own name. */
export function readNamed({ name, description }: Resource): Resource & { isOurs: boolean } {
  const note = parseJson<Note>(description ?? '');
  return typeof note?.rexrayName === 'string' && resourceNameOf(note.rexrayName) === name
    ? { name: note.rexrayName, description: note.description, isOurs: true }
    : { name, description, isOurs: false };
}

/** Links have several hosts and prefixes, so only their ends are compared. */
export function lastPart(link = ''): string {
  return link.slice(link.lastIndexOf('/') + 1);
}

export function zoneIn(link = ''): string | undefined {
  return /\bzones\/([^/]+)/.exec(link)?.[1];
}

export function regionOf(zone: string): string {
  return zone.replace(/-[^-]+$/, '');
}
