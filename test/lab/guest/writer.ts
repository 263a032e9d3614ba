// Runs in a guest: a container's database, reduced to a journal of numbered lines.
import { open, readFile } from 'node:fs/promises';

export type Writer = Awaited<ReturnType<typeof startWriter>>;

/** Lines differ in length, so that they cross blocks at changing places. */
const lineOf = (number: number) => `${number} ${`${number}.`.repeat((number * 37) % 900)}\n`;

/** Appends and syncs one line after another, until it is stopped or a write fails. */
export async function startWriter(path: string) {
  const file = await open(path, 'wx');
  let synced = 0;
  let isStopped = false;

  async function write() {
    while (!isStopped) {
      await file.appendFile(lineOf(synced));
      await file.sync();
      synced++;
    }
  }
  const ended = write()
    .catch((error) => error.code as string)
    .finally(() => file.close().catch(() => {}));

  return {
    /** How many lines the kernel has called safe. */
    synced: () => synced,
    /** Gives the code of the error that ended it, if one did. */
    ended: () => ended,
    stop() {
      isStopped = true;
      return ended;
    },
  };
}

/** How many lines, from the first, are whole and right. */
export async function countLines(path: string): Promise<number> {
  const lines = (await readFile(path, 'utf8')).split(/(?<=\n)/);
  const wrong = lines.findIndex((line, number) => line !== lineOf(number));
  return wrong < 0 ? lines.length : wrong;
}
