// Prints docs/settings.md, from the declarations of the settings.
import { flagOf } from '../src/cli/flags.js';
import { moduleSettings } from '../src/config/modules.js';
import { modulesKey } from '../src/config/scopes.js';
import { spellingsOf, variableName, type Setting } from '../src/config/setting.js';
import { settingGroups } from '../src/service/settings.js';

const code = (text: string): string => `\`${text}\``;
const row = (cells: string[]): string =>
  `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;

function table(headings: string[], rows: string[][]): string {
  return [row(headings), `|${'---|'.repeat(headings.length)}`, ...rows.map(row)].join('\n');
}

function meaningOf({ help, secret, global }: Setting): string {
  const marks = (secret ? '. **Secret**' : '') + (global ? '. **Global**' : '');
  return help.replaceAll('<', '&lt;') + marks;
}

function rowOf(setting: Setting): string[] {
  const { key, variables = [] } = setting;
  const others = spellingsOf(setting).flatMap((other) => (other.key === key ? [] : other.key));
  return [
    [key, variableName(key), `--${flagOf(setting)}`].map(code).join('<br>'),
    setting.default ? code(setting.default) : '',
    meaningOf(setting),
    [...others, ...variables].map(code).join('<br>').replaceAll(operations, 'OPS'),
  ];
}

const operations = 'libstorage.integration.volume.operations';

const sections = settingGroups.flatMap(({ title, settings }) => {
  const rows = settings.filter(({ retired }) => !retired).map(rowOf);
  const headings = ['Key, variable, flag', 'Default', 'Meaning', 'Also'];
  return rows.length > 0 ? `## ${title}\n\n${table(headings, rows)}` : [];
});

const moduleRows = Object.values<Setting>(moduleSettings('NAME', 'docker')).map((setting) => [
  code(setting.key.replace(`${modulesKey}.NAME.`, '')),
  setting.default ? code(setting.default) : '',
  meaningOf(setting),
]);

console.log(`# Settings

<!-- Written by scripts/generate-docs.ts. Change the declarations, and run: make generate -->

[Configuration](configuration.md) says where settings go and which source wins. The column "Also" has a setting's other
names. Each key there has its variable and flag by the usual rule, and \`OPS\` is short for
\`${operations}\`. A secret can be read from the file that \`<key>File\` names.
A global setting has one value for all modules.

${sections.join('\n\n')}

## Modules

These stand under \`${modulesKey}.NAME\`, beside any setting that the module overrides.

${table(['Key', 'Default', 'Meaning'], moduleRows)}`);
