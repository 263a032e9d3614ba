// Installs a built plugin, or replaces the installed one and keeps its variables, with no registry:
// install-plugin.ts NAME DIRECTORY [VARIABLE=value ...]
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { messageOf } from '../src/errors.js';

interface Built {
  description: string;
  env: { name: string; settable?: string[] }[];
}

interface Installed {
  Enabled: boolean;
  Config: { Description: string };
  Settings: { Env: string[] };
}

const [name = '', directory = '', ...given] = process.argv.slice(2);
const docker = execa({ stderr: 'inherit' });

await install().catch((error: unknown) => {
  console.error(messageOf(error));
  process.exitCode = 1;
});

async function install(): Promise<void> {
  const built = JSON.parse(readFileSync(join(directory, 'config.json'), 'utf8')) as Built;
  const isSettable = (assignment: string): boolean =>
    built.env.some(({ name, settable }) => settable && assignment.startsWith(`${name}=`));

  const old = await findInstalled();
  if (old && old.Config.Description !== built.description) {
    throw new Error(
      `${name} is "${old.Config.Description}", and this is "${built.description}". ` +
        'Give the same DRIVER, or remove that plugin first',
    );
  }
  const kept = (old?.Settings.Env ?? []).filter((set) => /^(?!REXRAY_PLUGIN_)[^=]*=./s.test(set));
  const unknown = [...kept, ...given].find((assignment) => !isSettable(assignment));
  if (unknown) throw new Error(`${unknown.split('=')[0]} is not NAME=value for a known variable`);

  if (old?.Enabled) await docker`docker plugin disable --force ${name}`;
  if (old) await docker`docker plugin rm --force ${name}`;
  await docker`docker plugin create ${name} ${directory}`;
  await set([...kept, ...given]);
  await docker`docker plugin enable --timeout 120 ${name}`;
}

async function findInstalled(): Promise<Installed | undefined> {
  const { failed, stdout } = await execa({ reject: false })`docker plugin inspect ${name}`;
  return failed ? undefined : (JSON.parse(stdout) as Installed[])[0];
}

/** Through the API, since `docker plugin set` would show stored secrets in its arguments. */
async function set(assignments: string[]): Promise<void> {
  const body = JSON.stringify(assignments);
  const head = [
    `POST /plugins/${name}/set HTTP/1.0`,
    'Content-Type: application/json',
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  const input = `${head.join('\r\n')}\r\n\r\n${body}`;
  const { stdout } = await docker({ input })`docker system dial-stdio`;
  if (!/^HTTP\S+ 204/.test(stdout)) throw new Error(`the variables were not set: ${stdout}`);
}
