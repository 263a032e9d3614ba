import { defaultModule } from '../src/config/config.js';
import { adminModule, moduleSettings } from '../src/config/modules.js';
import { spellingsOf, variableName, type Setting } from '../src/config/setting.js';
import { allSettings } from '../src/service/settings.js';

/** They say where the files are, so no file can set them and no setting declares them. */
const directories = {
  REXRAY_HOME: "The host's directory under which etc, var/lib, var/log and var/run lie",
  REXRAY_HOME_ETC: 'In place of /etc/rexray',
  REXRAY_HOME_LIB: 'In place of /var/lib/rexray',
  REXRAY_HOME_LOG: 'In place of /var/log/rexray',
  REXRAY_HOME_RUN: 'In place of /var/run/rexray',
};

/** Every variable that `docker plugin set` may set, with its description. */
export function settableVariables(): Map<string, string> {
  const moduleKeys = [defaultModule, adminModule].flatMap((name) =>
    Object.values<Setting>(moduleSettings(name)),
  );
  const all = [
    ...Object.entries(directories),
    ...[...allSettings, ...moduleKeys].flatMap(globalVariables),
    ...allSettings.filter(({ retired }) => !retired).flatMap(moduleVariables),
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

function moduleVariables(setting: Setting): Variable[] {
  const name = variableName(`rexray.modules.${defaultModule}.${setting.key}`);
  // These stay, since `docker plugin set` fails on a variable that the plugin no longer lists.
  if (setting.global) return withFile(setting, name, `Not read. Set ${variableName(setting.key)}`);
  return withFile(setting, name, `${setting.key} of ${defaultModule}`);
}

function withFile({ secret }: Setting, name: string, description: string): Variable[] {
  const file: Variable = [`${name}FILE`, `A file on the host that holds ${name}`];
  return secret ? [[name, description], file] : [[name, description]];
}
