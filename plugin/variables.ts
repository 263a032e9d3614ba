import { defaultModule } from '../src/config/config.js';
import { spellingsOf, variableName, type Setting } from '../src/config/setting.js';
import { allSettings } from '../src/service/settings.js';

const aboutThePlugin = {
  REXRAY_HOME: "The host's directory under which etc, var/lib, var/log and var/run lie",
  REXRAY_CONFIG: 'A configuration, as YAML or as the path of a file on the host',
  REXRAY_MODULE: `The module that this plugin serves. Default: ${defaultModule}`,
};

/** Docker refuses an install line that sets an undeclared name, and REX-Ray's declared these. */
const leftovers = ['CSI_ENDPOINT', 'DOCKER_LEGACY', 'X_CSI_DRIVER', 'X_CSI_NATIVE'];

/** Every variable that `docker plugin set` may set, with its description. */
export function settableVariables(): Map<string, string> {
  const all = [
    ...Object.entries(aboutThePlugin),
    ...allSettings.flatMap(globalVariables),
    ...allSettings.flatMap((setting) => moduleVariables(defaultModule, setting)),
    ...leftovers.map((name): Variable => [name, 'Accepted from old install lines, and ignored']),
  ];
  // Where two settings share an old spelling, the first describes it.
  return new Map(all.filter(([name], at) => all.findIndex(([other]) => other === name) === at));
}

type Variable = [name: string, description: string];

function globalVariables(setting: Setting): Variable[] {
  const own = variableName(setting.key);
  const others = spellingsOf(setting).flatMap(({ key }) => (key === setting.key ? [] : key));
  return [
    ...withFile(
      setting,
      own,
      setting.help + (setting.default ? `. Default: ${setting.default}` : ''),
    ),
    ...others.flatMap((key) => withFile(setting, variableName(key), `The same as ${own}`)),
    ...(setting.variables ?? []).map((name): Variable => [name, `The same as ${own}`]),
  ];
}

function moduleVariables(module: string, setting: Setting): Variable[] {
  const name = variableName(`rexray.modules.${module}.${setting.key}`);
  return withFile(setting, name, `${setting.key} of ${module}`);
}

function withFile({ secret }: Setting, name: string, description: string): Variable[] {
  const file: Variable = [`${name}FILE`, `A file on the host that holds ${name}`];
  return secret ? [[name, description], file] : [[name, description]];
}
