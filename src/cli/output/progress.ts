const frames = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const frameMs = 100;
/** A shorter wait would only flicker. */
const quietMs = 500;
const clearLine = '\r\u001b[K';

/** Shows on a terminal what a long wait is for, and how long it has lasted. */
export async function withProgress<T>(activity: string | undefined, work: Promise<T>): Promise<T> {
  const { stderr, env } = process;
  if (!stderr.isTTY || env['TERM'] === 'dumb') return work;
  const start = performance.now();
  let drawn = 0;
  const timer = setInterval(() => {
    const elapsed = performance.now() - start;
    if (elapsed < quietMs) return;
    const frame = frames[drawn++ % frames.length];
    const line = `${frame} ${activity ?? 'Waiting for storage'} (${Math.floor(elapsed / 1000)} s)`;
    // A line that wraps cannot be cleared.
    stderr.write(clearLine + line.slice(0, (stderr.columns || 80) - 1));
  }, frameMs);
  try {
    return await work;
  } finally {
    clearInterval(timer);
    if (drawn > 0) stderr.write(clearLine);
  }
}
