import { Fault, isFault } from '../../../errors.js';

/** A stretch of a template, for an error to point at. */
export interface Place {
  source: string;
  offset: number;
  text: string;
}

/** One declaration. The parser resolves each use to it, so running needs no scopes. */
export interface Variable {
  name: string;
  isReassigned?: boolean;
}

/** `$`: what the template was called with. */
export const root: Variable = { name: '$' };

export type Expression = { place: Place } & (
  | { kind: 'literal'; value: unknown }
  | { kind: 'dot' }
  | { kind: 'variable'; variable: Variable }
  | { kind: 'field'; of: Expression; name: string }
  | { kind: 'call'; name: string; args: Expression[] }
);

export type Call = Extract<Expression, { kind: 'call' }>;

/** `$a, $b := value` */
export interface Pipeline {
  variables: Variable[];
  value: Expression;
}

export interface Block extends Pipeline {
  kind: 'if' | 'with' | 'range';
  body: Node[];
  otherwise: Node[];
}

export interface Invocation {
  kind: 'template';
  name: string;
  value: Expression;
  place: Place;
}

export type Node =
  { kind: 'text'; text: string } | ({ kind: 'action' } & Pipeline) | Block | Invocation;

export interface Template {
  body: Node[];
  definitions: ReadonlyMap<string, Node[]>;
}

/** Far beyond any real template, and far short of the stack's end. */
export const maxDepth = 200;

export function refuse(cause: string): never {
  throw new Fault('invalid', cause);
}

export function refuseAt({ source, offset, text }: Place, cause: string): never {
  const lines = source.slice(0, offset).split('\n');
  const column = (lines.at(-1)?.length ?? 0) + 1;
  const where = text ? JSON.stringify(text.slice(0, 40)) : 'its end';
  return refuse(`template, line ${lines.length}, column ${column}, at ${where}: ${cause}`);
}

/** Adds the place to a refusal from code that knows only values. */
export function at<T>(place: Place, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (isFault(error, 'invalid')) refuseAt(place, error.message);
    throw error;
  }
}
