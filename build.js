// Bundles the program into dist/, or into the directory given as the argument.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const outdir = process.argv[2] ?? 'dist';
rmSync(join(outdir, 'chunks'), { recursive: true, force: true });

const common = {
  outdir: join(outdir, 'chunks'),
  bundle: true,
  platform: 'node',
  target: 'node20',
  minifyWhitespace: true,
  minifySyntax: true,
  logLevel: 'warning',
};

// Half of fastify, which it requires only on demand. In its chunk, they would be parsed at start.
const late = {
  '@fastify/ajv-compiler': 'validator',
  '@fastify/fast-json-stringify-compiler': 'serializer',
  'light-my-request': 'injector',
};
const keepLateApart = ({ onResolve }) =>
  onResolve({ filter: /^(@fastify\/|light-my-request)/ }, ({ path }) =>
    late[path] ? { path: `./${late[path]}.cjs`, external: true } : undefined,
  );

await build({
  ...common,
  entryPoints: Object.entries(late).map(([library, name]) => ({ in: library, out: name })),
  outExtension: { '.js': '.cjs' },
});

await build({
  ...common,
  entryPoints: ['src/cli/main.ts'],
  outExtension: { '.js': '.mjs' },
  // Each driver becomes a chunk that is read only when the driver is used.
  splitting: true,
  format: 'esm',
  plugins: [{ name: 'late', setup: keepLateApart }],
  // Bundled CommonJS libraries call require() for Node's own modules.
  banner: {
    js: "import{createRequire as __createRequire}from'node:module';const require=__createRequire(import.meta.url);",
  },
});

// Loading an ES module starts Node's thread pool, so only CommonJS is early enough to size it.
// With the usual four threads, four calls on a dead disk would stall every other volume.
const launcher = `#!/usr/bin/env node
process.env.UV_THREADPOOL_SIZE ||= '16';
import('./chunks/main.mjs');
`;
writeFileSync(join(outdir, 'rexray.js'), launcher, { mode: 0o755 });
writeFileSync(join(outdir, 'package.json'), '{ "type": "commonjs" }\n');
