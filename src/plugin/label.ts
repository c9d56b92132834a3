// The run-time path labels a call with V8's `getFunctionName()`. That is the function's `name`, as the language gives
// it, or else a name that V8's parser infers from the assignments around the function.
import type { Node } from 'oxc-parser';
import { ancestors, isFunction, keyName, stringValue, type Syntax, unwrap, wrapped } from './syntax.js';

/** A name; `''` for none; `undefined` when only the running program knows it. */
type Name = string | undefined;

interface Part {
  readonly text: string;
  readonly isVariable: boolean;
}

const WELL_KNOWN_SYMBOL = /^(async)?(iterator|dispose)$|^(hasInstance|toPrimitive|toStringTag)$/i;
const PASSES_NAME_ON = /^((Conditional|Logical|Array|Sequence)Expression|SpreadElement)$/;

function memberName({ key, computed }: { key: Node; computed: boolean }): Name {
  if (key.type !== 'MemberExpression') return keyName(key, computed);
  const symbol = keyName(key.property, key.computed) ?? '';
  return keyName(key.object) === 'Symbol' && WELL_KNOWN_SYMBOL.test(symbol) ? `[Symbol.${symbol}]` : undefined;
}

function ownName(syntax: Syntax, definition: Node): Name {
  if ('id' in definition && definition.id?.type === 'Identifier') return definition.id.name;
  for (const [parent, child] of ancestors(syntax, definition)) {
    if (wrapped(parent) !== undefined) continue;
    switch (parent.type) {
      case 'VariableDeclarator':
        return parent.id.type === 'Identifier' ? parent.id.name : '';
      case 'AssignmentExpression':
      case 'AssignmentPattern':
        return parent.left.type === 'Identifier' ? parent.left.name : '';
      case 'ExportDefaultDeclaration':
        return 'default';
      case 'MethodDefinition':
      case 'Property': {
        const name = parent.value === child ? memberName(parent) : '';
        return name !== undefined && (parent.kind === 'get' || parent.kind === 'set') ? `${parent.kind} ${name}` : name;
      }
      case 'PropertyDefinition':
      case 'AccessorProperty':
        return parent.value === child ? memberName(parent) : '';
      default:
        return '';
    }
  }
  return '';
}

/** A constructor goes by the name of its class. */
function definitionOf({ parentOf }: Syntax, fn: Node): Node {
  const method = parentOf(fn);
  if (method?.type !== 'MethodDefinition' || method.kind !== 'constructor') return fn;
  return parentOf(parentOf(method) ?? fn) ?? fn;
}

function partsOf(expression: Node): Part[] {
  const node = unwrap(expression);
  if (node.type === 'Identifier') return [{ text: node.name, isVariable: true }];
  if (node.type === 'CallExpression') return partsOf(node.callee);
  if (node.type !== 'MemberExpression') return [];
  const written = node.computed ? stringValue(node.property) : keyName(node.property);
  const text = written === undefined || /^\d+$/.test(written) ? '<computed>' : written;
  return [...partsOf(node.object), ...(text === 'prototype' ? [] : [{ text, isVariable: false }])];
}

function partsAddedBy(parent: Node, child: Node): Part[] {
  if (parent.type === 'VariableDeclarator') return partsOf(parent.id);
  if (parent.type === 'AssignmentExpression') return partsOf(parent.left);
  if (parent.type === 'CallExpression' || parent.type === 'NewExpression') {
    return parent.callee === child ? [] : partsOf(parent.callee);
  }
  const text = parent.type === 'Property' && !parent.computed ? keyName(parent.key) : undefined;
  return text === undefined ? [] : [{ text, isVariable: false }];
}

/** `exports.run = () => {}` is `exports.run`, and `this.run = () => {}` in the constructor of `Job` is `Job.run`. */
function inferredName(syntax: Syntax, definition: Node): string {
  // V8 expects a function in parentheses to be called at once, and infers nothing. Node 24 treats arrows so too.
  const inParentheses = syntax.parentOf(definition)?.type === 'ParenthesizedExpression';
  if (inParentheses && definition.type === 'FunctionExpression') return '';
  const parts: Part[] = [];
  let assigned = false;
  for (const [parent, child] of ancestors(syntax, definition)) {
    assigned ||= /^(VariableDeclarator|AssignmentExpression|Property)$/.test(parent.type);
    if (!assigned && wrapped(parent) === undefined && !PASSES_NAME_ON.test(parent.type)) return '';
    if (isFunction(parent)) {
      const text = ownName(syntax, definitionOf(syntax, parent)) ?? '';
      if (/^\p{Lu}/u.test(text)) parts.unshift({ text, isVariable: false });
      break;
    }
    if (parent.type === 'ClassBody') break;
    parts.unshift(...partsAddedBy(parent, child));
  }
  return parts
    .filter(({ isVariable }, index) => !(isVariable && parts[index + 1]?.isVariable))
    .map(({ text }) => text)
    .join('.');
}

/** The label of a call: `''` for none, and `undefined` when it depends on a computed key. */
export function labelOf(syntax: Syntax, call: Node): Name {
  for (const [parent, child] of ancestors(syntax, call)) {
    if (isFunction(parent)) {
      const definition = definitionOf(syntax, parent);
      const name = ownName(syntax, definition);
      return name === '' ? inferredName(syntax, definition) : name;
    }
    const isField =
      (parent.type === 'PropertyDefinition' || parent.type === 'AccessorProperty') && parent.value === child;
    if (parent.type === 'StaticBlock' || (isField && parent.static)) return '<static_initializer>';
    if (isField) return '<instance_members_initializer>';
  }
  return '';
}
