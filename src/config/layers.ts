import { variableName } from './setting.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** One source of settings: the flags, the environment or a file. */
export interface Layer {
  /** The text given for a key, in any letter case, and where it stands. */
  lookup(key: string): Given | undefined;
}

export interface Given {
  text: string;
  source: string;
}

export function environmentLayer(environment: Environment): Layer {
  return { lookup: (key) => lookupVariable(environment, variableName(key)) };
}

/** An empty variable is unset, because the managed plugin declares every variable as empty. */
export function lookupVariable(environment: Environment, name: string): Given | undefined {
  const text = environment[name];
  return text ? { text, source: name } : undefined;
}

/** A layer of dotted keys in lower case. */
export function mapLayer(source: string, values: ReadonlyMap<string, string>): Layer {
  return {
    lookup(key) {
      const text = values.get(key.toLowerCase());
      return text === undefined ? undefined : { text, source };
    },
  };
}
