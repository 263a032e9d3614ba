import { functions } from './functions.js';
import { tokenize, unescape, type Token } from './lexer.js';
import { maxDepth, refuseAt, root } from './syntax.js';
import type { Block, Expression, Node, Pipeline, Template, Variable } from './syntax.js';

const constants = new Map(Object.entries({ true: true, false: false, nil: null }));

export function parse(source: string): Template {
  return new Parser(source).template();
}

class Parser {
  private readonly tokens: Token[];
  private readonly definitions = new Map<string, Node[]>();
  private position = 0;
  private depth = 0;
  private inScope = [root];

  constructor(private readonly source: string) {
    this.tokens = tokenize(source);
  }

  template(): Template {
    const body = this.nodes();
    if (this.peek().kind !== 'end') refuseAt(this.peek(1), 'no if, with or range is open');
    return { body, definitions: this.definitions };
  }

  /** Up to an `{{else}}`, an `{{end}}` or the template's end. */
  private nodes(): Node[] {
    const nodes: Node[] = [];
    const outer = this.inScope;
    for (let token = this.peek(); token.kind !== 'end'; token = this.peek()) {
      if (token.kind === 'open' && ['else', 'end'].includes(this.peek(1).text)) break;
      this.next();
      if (token.kind === 'text') nodes.push({ kind: 'text', text: token.text });
      else nodes.push(...this.nested(() => this.action()));
    }
    this.inScope = outer;
    return nodes;
  }

  private action(): Node[] {
    const { text } = this.peek();
    if (text === 'if' || text === 'with' || text === 'range') return [this.block(text)];
    if (text === 'define' || text === 'template' || text === 'block') return this.named(text);
    return [{ kind: 'action', ...this.pipeline(1) }];
  }

  private block(kind: Block['kind']): Block {
    const outer = this.inScope;
    const keyword = this.next();
    const pipeline = this.pipeline(kind === 'range' ? 2 : 1);
    const block: Block = { kind, ...pipeline, body: this.nodes(), otherwise: [] };
    const hasElse = this.acceptAction('else');
    // {{else if}} shares its {{end}}.
    if (hasElse && this.peek().text === 'if') block.otherwise = this.nested(() => this.action());
    else {
      if (hasElse) this.close();
      block.otherwise = this.nodes();
      this.end(keyword);
    }
    this.inScope = outer;
    return block;
  }

  /** `block` is `define` and `template` in one. */
  private named(kind: 'define' | 'template' | 'block'): Node[] {
    const keyword = this.next();
    const place = this.next();
    if (place.kind !== 'string') refuseAt(place, "expected a template's name, in quotes");
    const name = stringOf(place);
    const hasValue = kind !== 'define' && this.peek().kind !== 'close';
    const value: Expression = hasValue ? this.commands() : { kind: 'literal', value: null, place };
    this.close();
    if (kind !== 'template') {
      const outer = this.inScope;
      this.inScope = [root];
      this.definitions.set(name, this.nodes());
      this.inScope = outer;
      this.end(keyword);
    }
    return kind === 'define' ? [] : [{ kind: 'template', name, value, place }];
  }

  /** The rest of an action, which may begin by setting up to `most` variables. */
  private pipeline(most: number): Pipeline {
    const names: Token[] = [];
    let mark = ',';
    while (mark === ',' && this.peek().kind === 'variable' && /^(,|:?=)$/.test(this.peek(1).text)) {
      names.push(this.next());
      mark = this.next().text;
    }
    const last = names.at(-1);
    if (last && (mark === ',' || names.length > most)) refuseAt(last, 'expected := after it');
    const value = this.commands();
    this.close();
    const variables = names.map((name) =>
      mark === '=' ? this.resolve(name) : { name: name.text },
    );
    if (mark === '=') for (const variable of variables) variable.isReassigned = true;
    else this.inScope = [...this.inScope, ...variables];
    return { variables, value };
  }

  /** `a | f b` is `f b a`. */
  private commands(piped?: Expression): Expression {
    const first = this.operand();
    const isFunction = first.kind === 'call' && this.peek(-1).kind === 'word';
    const args: Expression[] = [];
    while (this.peek().kind !== 'close' && !['|', ')'].includes(this.peek().text)) {
      args.push(checked(this.operand()));
    }
    if (piped) args.push(piped);
    if (!isFunction && args.length > 0) refuseAt(first.place, 'only a function takes arguments');
    const value = checked(isFunction ? { ...first, args } : first);
    return this.accept('|') ? this.nested(() => this.commands(value)) : value;
  }

  /** A term, and the fields that follow it without a space. */
  private operand(of = this.term()): Expression {
    const [last, place] = [this.peek(-1), this.peek()];
    if (place.kind !== 'field' || place.offset > last.offset + last.text.length) return of;
    const name = this.next().text.slice(1);
    return this.nested(() => this.operand({ kind: 'field', of: checked(of), name, place }));
  }

  private term(): Expression {
    const place = this.next();
    const { kind, text } = place;
    const dot: Expression = { kind: 'dot', place };
    if (text === '.') return dot;
    if (kind === 'field') return { kind, of: dot, name: text.slice(1), place };
    if (kind === 'variable') return { kind, variable: this.resolve(place), place };
    if (kind === 'word' && !constants.has(text))
      return { kind: 'call', name: text, args: [], place };
    if (text !== '(') return { kind: 'literal', value: literalOf(place), place };
    const inner = this.nested(() => this.commands());
    return this.accept(')') ? inner : refuseAt(place, 'no ) closes it');
  }

  private resolve(name: Token): Variable {
    const variable = this.inScope.findLast((each) => each.name === name.text);
    return variable ?? refuseAt(name, 'no such variable is declared here');
  }

  private nested<T>(parse: () => T): T {
    if (++this.depth > maxDepth) refuseAt(this.peek(), `nested more than ${maxDepth} deep`);
    const parsed = parse();
    this.depth--;
    return parsed;
  }

  private end(keyword: Token): void {
    if (!this.acceptAction('end')) refuseAt(keyword, 'no {{end}} closes it');
    this.close();
  }

  private close(): void {
    if (this.next().kind !== 'close') refuseAt(this.peek(-1), 'expected }}');
  }

  private acceptAction(keyword: string): boolean {
    return this.peek(1).text === keyword && this.next().kind === 'open' && this.accept(keyword);
  }

  private accept(text: string): boolean {
    const isNext = this.peek().text === text;
    if (isNext) this.position++;
    return isNext;
  }

  private next(): Token {
    this.position++;
    return this.peek(-1);
  }

  private peek(ahead = 0): Token {
    const { source, tokens, position } = this;
    return tokens[position + ahead] ?? { kind: 'end', text: '', source, offset: source.length };
  }
}

/** Go counts a function's arguments as it runs. Here, that is known before anything is changed. */
function checked(expression: Expression): Expression {
  if (expression.kind !== 'call') return expression;
  const { name, args, place } = expression;
  const known = [...functions.keys()].sort().join(', ');
  const [least, most] =
    functions.get(name) ?? refuseAt(place, `no such function. There are ${known}`);
  if (args.length < least) refuseAt(place, `too few arguments: it needs ${least}`);
  if (args.length > most) refuseAt(place, `too many arguments: it takes ${most}`);
  return expression;
}

function literalOf(token: Token): unknown {
  const { kind, text } = token;
  if (kind === 'word') return constants.get(text);
  if (kind === 'string') return stringOf(token);
  if (kind === 'character') return stringOf(token).codePointAt(0);
  if (kind !== 'number') refuseAt(token, 'expected a value');
  const size = Number(text.replace(/^[+-]|_/g, '').replace(/^0(?=\d+$)/, '0o'));
  if (!Number.isFinite(size)) refuseAt(token, 'it is no number');
  return text.startsWith('-') ? -size : size;
}

function stringOf({ text }: Token): string {
  const [quote, inner] = [text.charAt(0), text.slice(1, -1)];
  return quote === '`' ? inner : unescape(inner, quote);
}
