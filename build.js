// Bundles the program into dist/, or into the directory given as the argument.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, transform } from 'esbuild';

const outdir = process.argv[2] ?? 'dist';
const chunks = join(outdir, 'chunks');
rmSync(chunks, { recursive: true, force: true });
mkdirSync(chunks, { recursive: true });

const output = { platform: 'node', target: 'node20', minifyWhitespace: true, minifySyntax: true };
const bundle = { ...output, outdir: chunks, bundle: true, metafile: true, logLevel: 'warning' };

// Half of fastify, which it requires only on demand. In its chunk, they would be parsed at start.
const late = {
  '@fastify/ajv-compiler': 'validator',
  '@fastify/fast-json-stringify-compiler': 'serializer',
  'light-my-request': 'injector',
};
const keepLateApart = ({ onResolve }) =>
  onResolve({ filter: /^(@fastify\/|light-my-request)/ }, ({ path }) =>
    late[path] ? { path: `./${late[path]}.js`, external: true } : undefined,
  );

const lateParts = await build({
  ...bundle,
  entryPoints: Object.entries(late).map(([library, name]) => ({ in: library, out: name })),
});

// Each driver becomes a chunk that is read only when the driver is used.
const program = await build({
  ...bundle,
  entryPoints: ['src/cli/main.ts'],
  splitting: true,
  format: 'esm',
  plugins: [{ name: 'late', setup: keepLateApart }],
  write: false,
});

// esbuild splits ES modules only. But importing one of Node's modules loads all its lazy parts,
// which costs time and memory, so the chunks are turned into CommonJS.
for (const { path, text } of program.outputFiles) {
  const supported = { 'dynamic-import': false };
  writeFileSync(path, (await transform(text, { ...output, format: 'cjs', supported })).code);
}

// With the usual four threads, four calls on a dead disk would stall every other volume.
// Node 22 and later keep compiled code for the next start, where they may write.
const launcher = `#!/usr/bin/env node
process.env.UV_THREADPOOL_SIZE ||= '16';
require('node:module').enableCompileCache?.(__dirname + '/chunks/compiled');
require('./chunks/main.js');
`;
writeFileSync(join(outdir, 'rexray.js'), launcher, { mode: 0o755 });
writeFileSync(join(outdir, 'package.json'), '{ "type": "commonjs" }\n');

// The bundled libraries' licences ask to travel with their code.
const inputs = Object.keys({ ...lateParts.metafile.inputs, ...program.metafile.inputs });
const libraries = new Set(
  inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
);
const notices = [...libraries].sort().map((library) => {
  const { name, license } = JSON.parse(readFileSync(join(library, 'package.json'), 'utf8'));
  const files = readdirSync(library).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  return [
    `== ${name} (${license})`,
    ...files.map((file) => readFileSync(join(library, file), 'utf8')),
  ].join('\n\n');
});
writeFileSync(join(outdir, 'LICENSES.txt'), notices.join('\n\n'));
