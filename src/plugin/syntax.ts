import { extname } from 'node:path';
import type { ArrowFunctionExpression, Function as PlainFunction, Node, Program } from 'oxc-parser';
import type { Libraries } from './libraries.js';

/** A parsed file. Offsets count UTF-16 units, as a string's do. */
export interface Syntax {
  readonly program: Program;
  /** Every node, each before its children. */
  readonly nodes: readonly Node[];
  readonly parentOf: (node: Node) => Node | undefined;
  /** Where each comment starts, by where it ends. */
  readonly commentStarts: ReadonlyMap<number, number>;
  /** The URL in the file's `sourceMappingURL` comment. */
  readonly mapUrl: string | undefined;
}

/** Returns `undefined` for a file with a syntax error. The bundler reports that error itself. */
export function parse({ oxc }: Libraries, path: string, text: string): Syntax | undefined {
  const extension = extname(path);
  const lang = extension === '.tsx' ? 'tsx' : extension.endsWith('ts') ? 'ts' : 'jsx';
  let parsed = oxc.parseSync(path, text, { lang, sourceType: 'module' });
  if (parsed.errors.length > 0) parsed = oxc.parseSync(path, text, { lang, sourceType: 'commonjs' });
  if (parsed.errors.length > 0) return undefined;

  const { program, comments } = parsed;
  const nodes: Node[] = [program];
  const parents = new Map<Node, Node>();
  const add = (child: Node | null | undefined, parent: Node): void => {
    if (!child || parents.has(child)) return;
    parents.set(child, parent);
    nodes.push(child);
  };
  // Appends to `nodes` while iterating, since recursion could overflow the stack on deeply nested generated code.
  for (const node of nodes) {
    for (const key of oxc.visitorKeys[node.type] ?? []) {
      const value = (node as unknown as Record<string, Node | Node[] | null>)[key];
      if (Array.isArray(value)) for (const child of value) add(child, node);
      else add(value, node);
    }
  }
  const mapUrl = comments.flatMap(({ value }) => /^[#@] sourceMappingURL=(\S+)/.exec(value)?.[1] ?? []).at(-1);
  const commentStarts = new Map(comments.map(({ start, end }) => [end, start]));
  return { program, nodes, commentStarts, parentOf: (node) => parents.get(node), mapUrl };
}

/** The nodes around `node`, innermost first, each with the child that leads to `node`. */
export function* ancestors({ parentOf }: Syntax, node: Node): Generator<[parent: Node, child: Node]> {
  for (let child = node, parent = parentOf(child); parent; child = parent, parent = parentOf(child)) {
    yield [parent, child];
  }
}

export function isFunction(node: Node): node is PlainFunction | ArrowFunctionExpression {
  return (
    node.type === 'FunctionDeclaration' || node.type === 'FunctionExpression' || node.type === 'ArrowFunctionExpression'
  );
}

/** The expression inside parentheses, an optional chain or a TypeScript assertion; `undefined` for any other node. */
export function innerExpression(node: Node): Node | undefined {
  switch (node.type) {
    case 'ParenthesizedExpression':
    case 'ChainExpression':
    case 'TSAsExpression':
    case 'TSSatisfiesExpression':
    case 'TSNonNullExpression':
    case 'TSTypeAssertion':
    case 'TSInstantiationExpression':
      return node.expression;
    default:
      return undefined;
  }
}

export function unwrap(node: Node): Node {
  const inner = innerExpression(node);
  return inner === undefined ? node : unwrap(inner);
}

/** The text of a string literal, or of a template literal with no `${}`. */
export function stringValue(node: Node | undefined): string | undefined {
  if (node?.type === 'Literal') return typeof node.value === 'string' ? node.value : undefined;
  if (node?.type !== 'TemplateLiteral' || node.expressions.length > 0) return undefined;
  return node.quasis[0]?.value.cooked ?? undefined;
}

/** The name of a key or property, unless it is only known at run time. */
export function keyName(key: Node, computed = false): string | undefined {
  if (key.type === 'PrivateIdentifier') return `#${key.name}`;
  if (key.type === 'Identifier') return computed ? undefined : key.name;
  return key.type === 'Literal' ? String(key.value) : stringValue(key);
}
