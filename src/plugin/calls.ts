import type { CallExpression, Node } from 'oxc-parser';
import { LEVELS } from '../core/event/levels.js';
import { ancestors, stringValue, type Syntax, unwrap } from './syntax.js';

/** How many arguments come before the location, by method. */
const ARITY = new Map<string, number>([['measure', 4], ['notify', 3], ...LEVELS.map((level) => [level, 3] as const)]);

/** A file without a match needs no parsing. */
export const MAY_HOLD_CALL = new RegExp(`\\b(${[...ARITY.keys()].join('|')})\\s*[(</]`);

/** A call that has the name of one of the reporter's, on any object. */
export interface Call {
  readonly node: CallExpression;
  readonly receiver: Node;
  readonly method: string;
  /** The offset of the method's name, whose line V8 gives as the call's. */
  readonly offset: number;
  /** Where the location goes, and after how many `undefined`s. Absent when a spread or surplus argument is in the way. */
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

/** In the order of the text. */
export function findCalls({ nodes }: Syntax): Call[] {
  return nodes.flatMap((node) => asCall(node) ?? []).sort((a, b) => a.offset - b.offset);
}

function groupAlike(calls: readonly Call[]): Map<string, Call[]> {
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
 * Finds each call of a file in what a compiler made of it, by method, event name and order. A source map would not
 * serve: most production builds have none. Calls that cannot be told apart are left out.
 */
export function pairCalls(written: Syntax, compiled: Syntax): Map<Call['node'], Call> {
  const pairs = new Map<Call['node'], Call>();
  const counterparts = groupAlike(findCalls(compiled));
  // Compilers move a field's initialiser into the constructor, past other calls.
  const mayMove = ({ node }: Call): boolean =>
    [...ancestors(written, node)].some(([{ type }]) => /^(PropertyDefinition|StaticBlock|Decorator)$/.test(type));
  for (const [key, group] of groupAlike(findCalls(written))) {
    const others = counterparts.get(key) ?? [];
    if (others.length !== group.length || (group.length > 1 && group.some(mayMove))) continue;
    for (const [index, { node }] of group.entries()) pairs.set(node, others[index] as Call);
  }
  return pairs;
}
