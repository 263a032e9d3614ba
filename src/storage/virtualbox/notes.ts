import type { Labels } from '../driver.js';
import { parseJson } from '../shared/http.js';
import type { Box, Reference } from './api.js';

/** What a disk is born with. It is the disk's description, so no host ever sees the disk without. */
export interface Note {
  labels: Labels;
  createdAt?: string;
  /** Of a snapshot. */
  volumeId?: string;
  description?: string;
}

export function writeNote(note: Note): string {
  return JSON.stringify({ rexray: { createdAt: new Date().toISOString(), ...note } });
}

export async function readNote(box: Box, medium: Reference): Promise<Note> {
  const description = await box.ask('IMedium_getDescription', medium);
  return { labels: {}, ...parseJson<{ rexray?: Note }>(description)?.rexray };
}

/**
 * Labels set after a disk was made. VirtualBox refuses a new description or property while a
 * machine runs with the disk, so they are in its global extra data, under the disk's UUID.
 */
export async function readLaterLabels(box: Box, id: string): Promise<Labels> {
  return parseJson(await box.ask('IVirtualBox_getExtraData', box.root, { key: keyOf(id) })) ?? {};
}

export async function addLaterLabels(box: Box, id: string, labels: Labels): Promise<void> {
  const value = JSON.stringify({ ...(await readLaterLabels(box, id)), ...labels });
  await box.set('IVirtualBox_setExtraData', box.root, { key: keyOf(id), value });
}

export async function dropLaterLabels(box: Box, id: string): Promise<void> {
  await box.set('IVirtualBox_setExtraData', box.root, { key: keyOf(id), value: '' });
}

function keyOf(id: string): string {
  return `rexray/${id}`;
}
