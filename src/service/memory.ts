/**
 * The service mostly waits, on every host of a fleet, so it trades a little speed for a third of
 * its memory. Set any earlier, these flags would void Node's own precompiled code.
 */
export async function keepMemoryLow(): Promise<void> {
  const { setFlagsFromString } = await import('node:v8');
  // The launcher saves compiled code now: saved under other flags, it would be refused.
  (process as NodeJS.EventEmitter).emit('v8-flags');
  setFlagsFromString('--optimize-for-size --semi-space-growth-factor=1 --no-maglev');
}
