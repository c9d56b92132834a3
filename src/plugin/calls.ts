import type { CallExpression, MemberExpression, Node } from 'oxc-parser';
import { LEVELS } from '../core/internal-event.js';
import { ancestors, stringValue, type Syntax, unwrap } from './syntax.js';

const METHODS = ['measure', 'notify', ...LEVELS];

/** A file without a match needs no parsing. A comment may stand on either side of the method's name. */
export const MAY_CONTAIN_CALL = new RegExp(
  `((?<!(^|[^.#\\w$])console)\\.|\\*/|[\\n\\r])[ \\t]*(${METHODS.join('|')})\\s*([(</]|\\?\\.\\()`,
);

/** A call to a method named like one of the reporter's, such as `notify`. The receiver may be any object. */
export interface Call {
  readonly node: CallExpression;
  readonly receiver: Node;
  readonly method: string;
  /** The offset of the method's name. V8 reports that line as the line of the call. */
  readonly offset: number;
}

function asCall(node: Node): Call | undefined {
  if (node.type !== 'CallExpression' || node.arguments.length === 0) return undefined;
  const { callee } = node;
  if (callee.type !== 'MemberExpression' || callee.computed || callee.property.type !== 'Identifier') return undefined;
  const { name: method, start: offset } = callee.property;
  return METHODS.includes(method) ? { node, receiver: callee.object, method, offset } : undefined;
}

/** The calls in a file, in source order. */
export function findCalls({ nodes }: Syntax): Call[] {
  return nodes.flatMap((node) => asCall(node) ?? []).sort((a, b) => a.offset - b.offset);
}

/** Whether a `?.` in this expression would skip what follows it. */
function mayShortCircuit(expression: Node): boolean {
  for (let node = expression; ;) {
    if (node.type === 'TSNonNullExpression') node = node.expression;
    else if (node.type !== 'MemberExpression' && node.type !== 'CallExpression') return false;
    else if (node.optional) return true;
    else node = node.type === 'MemberExpression' ? node.object : node.callee;
  }
}

/** Names that cannot be a reporter. Bundlers drop or shake calls on them, and must go on recognising those. */
function otherNames({ program }: Syntax): string[] {
  const imports = program.body.flatMap((node) => (node.type === 'ImportDeclaration' ? node.specifiers : []));
  return ['console', ...imports.flatMap(({ type, local }) => (type === 'ImportNamespaceSpecifier' ? local.name : []))];
}

/** Whether the receiver may be a reporter, and can be passed through a function with no change of meaning. */
export function canWrap(syntax: Syntax, { node, receiver }: Call): boolean {
  if (receiver.type === 'Super') return false;
  if (receiver.type === 'Identifier' && otherNames(syntax).includes(receiver.name)) return false;
  if (mayShortCircuit(receiver) && !(node.callee as MemberExpression).optional) return false;
  return ![...ancestors(syntax, node)].some(
    ([parent, child]) => parent.type === 'WithStatement' || (parent.type === 'Decorator' && child.start === node.start),
  );
}

function groupSimilarCalls(calls: readonly Call[]): Map<string, Call[]> {
  const groups = new Map<string, Call[]>();
  for (const call of calls) {
    const [first] = call.node.arguments;
    const key = JSON.stringify([call.method, call.node.arguments.length, stringValue(first && unwrap(first))]);
    const group = groups.get(key) ?? [];
    group.push(call);
    groups.set(key, group);
  }
  return groups;
}

/**
 * Maps each call in the source to the same call in the compiled code, by method, event name and order. Source maps are
 * not used, since most production builds have none. Ambiguous calls are left out.
 */
export function pairCalls(written: Syntax, compiled: Syntax): Map<Call['node'], Call> {
  const pairs = new Map<Call['node'], Call>();
  const counterparts = groupSimilarCalls(findCalls(compiled));
  // Compilers move a field's initialiser into the constructor, past other calls.
  const mayMove = ({ node }: Call): boolean =>
    [...ancestors(written, node)].some(([{ type }]) => /^(PropertyDefinition|StaticBlock|Decorator)$/.test(type));
  for (const [key, group] of groupSimilarCalls(findCalls(written))) {
    const others = counterparts.get(key) ?? [];
    if (others.length !== group.length || (group.length > 1 && group.some(mayMove))) continue;
    for (const [index, { node }] of group.entries()) pairs.set(node, others[index] as Call);
  }
  return pairs;
}
