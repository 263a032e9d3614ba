/**
 * The service mostly waits, on every host of a fleet, so it trades a little speed for a third of
 * its memory. Set any earlier, these flags would void Node's own precompiled code.
 */
export async function keepMemoryLow(isPlugin: boolean): Promise<void> {
  const { setFlagsFromString } = await import('node:v8');
  // cli/entry.ts saves compiled code now: saved under other flags, it would be refused.
  (process as NodeJS.EventEmitter).emit('v8-flags');
  setFlagsFromString('--optimize-for-size --semi-space-growth-factor=1 --no-maglev');
  // On the plugin's Node 24, this compiler takes 8 MB.
  if (isPlugin) setFlagsFromString('--no-turbofan');
}
