import { variableName } from './setting.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** One source of settings: the flags, the environment or a file. */
export interface Layer {
  /** The text given for a key, in any letter case, and where it stands. */
  lookup(key: string): Given | undefined;
  /** Its dotted keys, in lower case. A variable's name does not tell where the dots were. */
  readonly keys: readonly string[];
}

export interface Given {
  text: string;
  source: string;
}

export function environmentLayer(environment: Environment): Layer {
  return {
    keys: [],
    lookup(key) {
      const name = variableName(key);
      // Shells and systemd cannot set a name with a dash, and modules' names have them.
      return (
        lookupVariable(environment, name) ?? lookupVariable(environment, name.replaceAll('-', '_'))
      );
    },
  };
}

/** An empty variable is unset, because the managed plugin declares every variable as empty. */
export function lookupVariable(environment: Environment, name: string): Given | undefined {
  const text = environment[name];
  return text ? { text, source: name } : undefined;
}

/** A layer of dotted keys in lower case. */
export function mapLayer(source: string, values: ReadonlyMap<string, string>): Layer {
  return givenLayer(new Map([...values].map(([key, text]) => [key, { text, source }])));
}

/** The same, where each value has a source of its own. */
export function givenLayer(values: ReadonlyMap<string, Given>): Layer {
  return { keys: [...values.keys()], lookup: (key) => values.get(key.toLowerCase()) };
}
