type Fields = Record<string, unknown>;

/** A value of one of Go's own types: a struct, or a number with a name. A plain object is a map. */
export class Named {
  constructor(
    readonly underlying: Fields | number,
    /** What each method returns. Templates see these, and print a `String` as the value. */
    readonly methods: Fields = {},
    private readonly json: unknown = underlying,
  ) {}

  toJSON(): unknown {
    return this.json;
  }
}

/**
 * A record of REX-Ray 0.11's, by its names in Go. In JSON, they start in lower case, and an empty
 * field is left out unless it is among `always`.
 */
export function struct<F extends Fields>(
  fields: F,
  always: readonly (keyof F)[] = [],
  methods: Fields = {},
): Named {
  const json = Object.entries(fields)
    .filter(([name, value]) => always.includes(name) || !isEmpty(value))
    .map(([name, value]): [string, unknown] => [jsonName(name), value ?? '']);
  return new Named(fields, methods, Object.fromEntries(json));
}

/** 0.11's name for a host. Its service is always called after the driver here. */
export function instanceId(ID: string, Driver: string): Named {
  const fields = { ID, Driver, Service: Driver, Fields: {} };
  return struct(fields, ['ID'], { String: `${Driver}:${Driver}=${ID}` });
}

export function isEmpty(value: unknown): boolean {
  if (!value) return true;
  return typeof value === 'object' && Object.keys(value).length === 0;
}

/** `IOPS` gives `iops`, and `FSType` `fsType`. 0.11 gave `Path` no name of its own in JSON. */
function jsonName(name: string): string {
  if (name === 'Path') return name;
  return name.replace(/^[A-Z]([A-Z]+(?![a-z]))?/, (capitals) => capitals.toLowerCase());
}
