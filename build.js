// Bundles the program into dist/, or into the directory given as the argument.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const outdir = process.argv[2] ?? 'dist';
rmSync(join(outdir, 'chunks'), { recursive: true, force: true });

await build({
  entryPoints: { main: 'src/cli/main.ts' },
  outdir,
  outExtension: { '.js': '.mjs' },
  bundle: true,
  // Each driver becomes a chunk that is read only when the driver is used.
  splitting: true,
  chunkNames: 'chunks/[name]-[hash]',
  format: 'esm',
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  minifySyntax: true,
  // Bundled CommonJS libraries call require() for Node's own modules.
  banner: {
    js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
  },
  logLevel: 'warning',
});

// Loading an ES module starts Node's thread pool, so only CommonJS is early enough to size it.
// With the usual four threads, four calls on a dead disk would stall every other volume.
const launcher = `#!/usr/bin/env node
process.env.UV_THREADPOOL_SIZE ||= '16';
import('./main.mjs');
`;
writeFileSync(join(outdir, 'rexray.js'), launcher, { mode: 0o755 });
writeFileSync(join(outdir, 'package.json'), '{ "type": "commonjs" }\n');
