import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import { build } from 'esbuild';
import { copyPython } from '../../../scripts/copy-python.js';

/** Where prepare.sh put the kernel, its modules and the initramfs. */
export function preparedFiles(): string {
  const hash = createHash('sha256');
  for (const file of ['prepare.sh', 'init.sh']) hash.update(readFileSync(inRig(file)));
  hash.update(process.env.REXRAY_TEST_KERNEL ?? '');
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  const directory = join(cache, 'rexray', `guest-${hash.digest('hex').slice(0, 12)}`);
  if (!existsSync(directory)) throw new Error(`no guest kernel yet: run ${inRig('prepare.sh')}`);
  return directory;
}

export const inRig = (file: string) => join(import.meta.dirname, file);

/** Gives the file to import. In a guest, a few large files load far sooner than many small ones. */
export async function bundle(entry: string, outdir: string): Promise<string> {
  await build({
    entryPoints: [entry],
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    minifyWhitespace: true,
    banner: {
      js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
    },
  });
  copyPython(outdir);
  return join(outdir, basename(entry).replace(/\.ts$/, '.mjs'));
}
