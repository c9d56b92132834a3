import type { CallExpression, Node } from 'oxc-parser';
import { LEVELS } from '../core/internal-event.js';
import { ancestors, stringValue, type Syntax, unwrap } from './syntax.js';

/** How many arguments come before the location, by method. */
const ARITY = new Map<string, number>([['measure', 4], ['notify', 3], ...LEVELS.map((level) => [level, 3] as const)]);

/** A file without a match needs no parsing. A comment may stand on either side of the method's name. */
export const MAY_CONTAIN_CALL = new RegExp(
  `((?<!(^|[^.#\\w$])console)\\.|\\*/|[\\n\\r])[ \\t]*(${[...ARITY.keys()].join('|')})\\s*[(</]`,
);

/** A call to a method named like one of the reporter's, such as `notify`. The receiver may be any object. */
export interface Call {
  readonly node: CallExpression;
  readonly receiver: Node;
  readonly method: string;
  /** The offset of the method's name. V8 reports that line as the line of the call. */
  readonly offset: number;
  /**
   * Where to insert the location argument, and how many `undefined` arguments must come before it. Absent when the call
   * has no arguments, too many, or a spread.
   */
  readonly slot: { readonly offset: number; readonly padding: number } | undefined;
}

function asCall(node: Node): Call | undefined {
  if (node.type !== 'CallExpression' || node.optional) return undefined;
  const { callee, arguments: args } = node;
  if (callee.type !== 'MemberExpression' || callee.computed || callee.property.type !== 'Identifier') return undefined;
  const { name: method, start: offset } = callee.property;
  const arity = ARITY.get(method);
  if (arity === undefined) return undefined;
  const last = args.at(-1);
  const fits = last !== undefined && args.length <= arity && args.every(({ type }) => type !== 'SpreadElement');
  const slot = fits ? { offset: last.end, padding: arity - args.length } : undefined;
  return { node, receiver: callee.object, method, offset, slot };
}

/** The calls in a file, in source order. */
export function findCalls({ nodes }: Syntax): Call[] {
  return nodes.flatMap((node) => asCall(node) ?? []).sort((a, b) => a.offset - b.offset);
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
