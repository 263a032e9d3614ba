import { Fault, isFault } from '../../errors.js';
import type { Attachment, Volume } from '../driver.js';

export function isAttached({ attachments }: Volume): boolean {
  return attachments.length > 0;
}

export function isAttachedHere({ attachments }: Volume): boolean {
  return attachments.some(({ here }) => here);
}

export function otherHosts({ attachments }: Volume): Attachment[] {
  return attachments.filter(({ here }) => !here);
}

/** With `here` meaning that host, so that code which acts for this one can act for any. */
export function seenFrom<V extends Volume>(host: string, volume: V): V {
  const attachments = volume.attachments.map((attachment) => ({
    ...attachment,
    here: attachment.instanceId.toLowerCase() === host.toLowerCase(),
  }));
  return { ...volume, attachments };
}

/** Throws, naming the holder, if another host has the volume. */
export function refuseIfHeldElsewhere(
  volume: Volume,
  remedy = 'Stop its container there, or set REXRAY_PREEMPT=true to take it over',
): void {
  const holders = otherHosts(volume).map(({ instanceId }) => instanceId);
  if (holders.length === 0) return;
  throw new Fault(
    'in-use',
    `volume "${volume.name}" is attached to ${holders.join(', ')}. ${remedy}`,
  );
}

/** Undefined where the backend said that the thing does not exist. */
export async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (isFault(error, 'not-found')) return undefined;
    throw error;
  }
}
