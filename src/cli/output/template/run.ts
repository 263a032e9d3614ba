import { MiB } from '../../../config/values.js';
import { isEmpty } from '../struct.js';
import { functions } from './functions.js';
import { show } from './printf.js';
import { at, maxDepth, refuseAt, root } from './syntax.js';
import type { Block, Call, Expression, Invocation, Node, Template, Variable } from './syntax.js';
import { entriesOf, fieldOf, typeOf, type Entry } from './values.js';

export interface Scope {
  dot: unknown;
  variables: Map<Variable, unknown>;
}

/** A template that calls itself can double its text, or its work, each time. */
const longestArguments = MiB;
const mostWork = 16 * MiB;

export class Run {
  private depth = 0;
  /** Each action counts for the text that it prints, and a little more. */
  private work = 0;

  constructor(private readonly template: Template) {}

  /** The text that the template gives for this data. */
  on(dot: unknown, body = this.template.body): string {
    const scope: Scope = { dot, variables: new Map() };
    this.bind([root], [dot], scope);
    return this.nodes(body, scope);
  }

  protected nodes(nodes: Node[], scope: Scope): string {
    return this.deeper(() => nodes.map((node) => this.node(node, scope)).join(''));
  }

  protected block(block: Block, value: unknown, scope: Scope): string {
    const entries = this.passesOf(block, value);
    const isSkipped = block.kind === 'range' ? entries.length === 0 : isEmpty(value);
    if (isSkipped) return this.nodes(block.otherwise, scope);
    return entries.map((entry) => this.pass(block, entry, scope)).join('');
  }

  /** What a block's body is run for: each item of a range, or else its one value. */
  protected passesOf({ kind, value: { place } }: Block, value: unknown): Entry[] {
    return kind === 'range' ? at(place, () => entriesOf(value)) : [[0, value]];
  }

  protected pass({ kind, variables, body }: Block, [key, item]: Entry, scope: Scope): string {
    this.bind(variables, variables.length === 2 ? [key, item] : [item], scope);
    return this.nodes(body, kind === 'if' ? scope : { ...scope, dot: item });
  }

  protected invoke({ name, place }: Invocation, dot: unknown): string {
    const body = this.template.definitions.get(name) ?? refuseAt(place, 'no such template');
    return this.on(dot, body);
  }

  protected bind(variables: Variable[], values: unknown[], scope: Scope): void {
    variables.forEach((variable, index) => scope.variables.set(variable, values[index]));
  }

  /** `and` stops at the first empty argument, and `or` at the first other one. */
  protected argumentsOf({ name, args }: Call, scope: Scope): unknown[] {
    const values: unknown[] = [];
    for (const arg of args) {
      values.push(this.evaluate(arg, scope));
      if (name === (isEmpty(values.at(-1)) ? 'and' : 'or')) break;
    }
    return values;
  }

  protected call({ name, place }: Call, args: unknown[]): unknown {
    const length = args.reduce<number>(
      (sum, arg) => sum + (typeof arg === 'string' ? arg.length : 0),
      0,
    );
    if (length > longestArguments) refuseAt(place, 'its arguments are longer than 1 MiB');
    return at(place, () => functions.get(name)?.[2](...args));
  }

  protected evaluate(expression: Expression, scope: Scope): unknown {
    if (this.depth > maxDepth) refuseAt(expression.place, `nested more than ${maxDepth} deep`);
    switch (expression.kind) {
      case 'literal':
        return expression.value;
      case 'dot':
        return scope.dot;
      case 'variable':
        return scope.variables.get(expression.variable);
      case 'call':
        return this.deeper(() => this.call(expression, this.argumentsOf(expression, scope)));
      case 'field': {
        const holder = this.deeper(() => this.evaluate(expression.of, scope));
        return at(expression.place, () => fieldOf(holder, expression.name));
      }
    }
  }

  private node(node: Node, scope: Scope): string {
    if (node.kind === 'text') return this.counted(node.text);
    if ((this.work += 8) > mostWork) refuseAt(node.value.place, 'the template does too much');
    const value = this.evaluate(node.value, scope);
    if (node.kind === 'template') return this.invoke(node, value);
    this.bind(node.variables, [value], scope);
    if (node.kind !== 'action') return this.block(node, value, scope);
    if (node.variables.length > 0) return '';
    return this.counted(typeOf(value) === 'nil' ? '<no value>' : show(value));
  }

  private counted(text: string): string {
    this.work += text.length;
    return text;
  }

  private deeper<T>(work: () => T): T {
    this.depth++;
    const result = work();
    this.depth--;
    return result;
  }
}
