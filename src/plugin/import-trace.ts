import type { Node } from 'oxc-parser';
import type { Scopes } from './scopes.js';
import { keyName, stringValue, type Syntax, unwrap } from './syntax.js';

/**
 * How a value derives from an imported module. For `new Reporter().child()`, the specifier is `eventrail` and the steps
 * are `.Reporter`, `new`, `.child` and `()`.
 */
export interface ImportTrace {
  readonly specifier: string;
  readonly steps: readonly string[];
}

/** A file's named exports, and the specifiers of its `export *` statements. */
export interface Exports {
  /** Keyed by the export's name in the form of a step, such as `.default`. */
  readonly named: ReadonlyMap<string, ImportTrace | undefined>;
  readonly stars: readonly string[];
}

// The limit also stops cycles, such as `var a = b, b = a`.
const MAX_HOPS = 100;

function loadedModule(node: Node, scopes: Scopes): Node | undefined {
  if (node.type === 'ImportDeclaration') return node.source;
  if (node.type === 'TSExternalModuleReference') return node.expression;
  if (node.type === 'AwaitExpression') {
    const awaited = unwrap(node.argument);
    return awaited.type === 'ImportExpression' ? awaited.source : undefined;
  }
  if (node.type !== 'CallExpression' || node.callee.type !== 'Identifier') return undefined;
  return node.callee.name === 'require' && scopes.isGlobal('require', node) ? node.arguments[0] : undefined;
}

/** Traces an expression back to an import. Returns `undefined` if any step cannot be determined from this file. */
export function traceToImport(expression: Node, scopes: Scopes): ImportTrace | undefined {
  const steps: string[] = [];
  let node = unwrap(expression);
  for (let hops = 0; hops < MAX_HOPS; hops++) {
    const specifier = stringValue(loadedModule(node, scopes));
    if (specifier !== undefined) return { specifier, steps };
    const value = scopes.onlyValue(node);
    if (value !== undefined) {
      steps.unshift(...value.keys.map((key) => `.${key}`));
      node = unwrap(value.from);
    } else if (node.type === 'MemberExpression') {
      steps.unshift(`.${keyName(node.property, node.computed) ?? ''}`);
      node = unwrap(node.object);
    } else if (node.type === 'CallExpression' || node.type === 'NewExpression') {
      steps.unshift(node.type === 'NewExpression' ? 'new' : '()');
      node = unwrap(node.callee);
    } else {
      break;
    }
  }
  return undefined;
}

function declaredNames(declaration: Node | null): Node[] {
  if (declaration?.type !== 'VariableDeclaration') {
    const isValue = declaration?.type === 'FunctionDeclaration' || declaration?.type === 'ClassDeclaration';
    return isValue && declaration.id ? [declaration.id] : [];
  }
  const namesIn = (node: Node | null): Node[] => {
    if (node?.type === 'ObjectPattern') return node.properties.flatMap(namesIn);
    if (node?.type === 'ArrayPattern') return node.elements.flatMap(namesIn);
    if (node?.type === 'Property') return namesIn(node.value);
    if (node?.type === 'RestElement') return namesIn(node.argument);
    if (node?.type === 'AssignmentPattern') return namesIn(node.left);
    return node ? [node] : [];
  };
  return declaration.declarations.flatMap(({ id }) => namesIn(id));
}

/** Reads only `export` statements. CommonJS exports are ignored, since any code can reassign them. */
export function exportsOf({ program }: Syntax, scopes: Scopes): Exports {
  const named = new Map<string, ImportTrace | undefined>();
  const stars: string[] = [];
  const step = (name: Node): string => `.${keyName(name) ?? ''}`;
  for (const node of program.body) {
    if (node.type === 'ExportDefaultDeclaration') {
      named.set('.default', traceToImport(node.declaration, scopes));
    } else if (node.type === 'ExportAllDeclaration' && node.exportKind !== 'type') {
      if (node.exported === null) stars.push(node.source.value);
      else named.set(step(node.exported), { specifier: node.source.value, steps: [] });
    } else if (node.type === 'ExportNamedDeclaration') {
      for (const name of declaredNames(node.declaration)) named.set(step(name), traceToImport(name, scopes));
      for (const { local, exported } of node.specifiers) {
        const reexported = node.source && { specifier: node.source.value, steps: [step(local)] };
        named.set(step(exported), reexported ?? traceToImport(local, scopes));
      }
    }
  }
  return { named, stars };
}
