// Without the plugin, a call's label comes from V8's `getFunctionName()`: the enclosing function's `name`, or else a
// name that V8's parser infers from the assignments around the function. This file computes the same at build time.
import type { Node } from 'oxc-parser';
import { ancestors, isFunction, keyName, stringValue, type Syntax, unwrap, innerExpression } from './syntax.js';

/** A function's name. It is `''` for an anonymous function, and `undefined` when it is only known at run time. */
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
    if (innerExpression(parent) !== undefined) continue;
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

/** The node that gives a function its name: the class for a constructor, and otherwise the function itself. */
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
  // V8 assumes that a function in parentheses is called immediately, and infers no name for it. Node 24 does the same
  // for arrow functions.
  const inParentheses = syntax.parentOf(definition)?.type === 'ParenthesizedExpression';
  if (inParentheses && definition.type === 'FunctionExpression') return '';
  const parts: Part[] = [];
  let assigned = false;
  for (const [parent, child] of ancestors(syntax, definition)) {
    assigned ||= /^(VariableDeclarator|AssignmentExpression|Property)$/.test(parent.type);
    if (!assigned && innerExpression(parent) === undefined && !PASSES_NAME_ON.test(parent.type)) return '';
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
