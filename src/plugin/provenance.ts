import type { Node } from 'oxc-parser';
import type { Scopes } from './scopes.js';
import { keyName, stringValue, type Syntax, unwrap } from './syntax.js';

/** How a value is made from a module: `new Reporter().child()` is `eventrail` and `.Reporter`, `new`, `.child`, `()`. */
export interface Provenance {
  readonly specifier: string;
  readonly steps: readonly string[];
}

/** What a file exports by name, and the modules behind its `export *`. */
export interface Exports {
  /** By step, such as `.default`. */
  readonly named: ReadonlyMap<string, Provenance | undefined>;
  readonly stars: readonly string[];
}

// It also ends a circle, such as `var a = b, b = a`.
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

/** Follows an expression back to the module that it comes from, if the file shows the whole way. */
export function provenanceOf(expression: Node, scopes: Scopes): Provenance | undefined {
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
  const within = (node: Node | null): Node[] => {
    if (node?.type === 'ObjectPattern') return node.properties.flatMap(within);
    if (node?.type === 'ArrayPattern') return node.elements.flatMap(within);
    if (node?.type === 'Property') return within(node.value);
    if (node?.type === 'RestElement') return within(node.argument);
    if (node?.type === 'AssignmentPattern') return within(node.left);
    return node ? [node] : [];
  };
  return declaration.declarations.flatMap(({ id }) => within(id));
}

/** Only `export` statements count: anyone can change a CommonJS module's exports. */
export function exportsOf({ program }: Syntax, scopes: Scopes): Exports {
  const named = new Map<string, Provenance | undefined>();
  const stars: string[] = [];
  const step = (name: Node): string => `.${keyName(name) ?? ''}`;
  for (const node of program.body) {
    if (node.type === 'ExportDefaultDeclaration') {
      named.set('.default', provenanceOf(node.declaration, scopes));
    } else if (node.type === 'ExportAllDeclaration' && node.exportKind !== 'type') {
      if (node.exported === null) stars.push(node.source.value);
      else named.set(step(node.exported), { specifier: node.source.value, steps: [] });
    } else if (node.type === 'ExportNamedDeclaration') {
      for (const name of declaredNames(node.declaration)) named.set(step(name), provenanceOf(name, scopes));
      for (const { local, exported } of node.specifiers) {
        const passedOn = node.source && { specifier: node.source.value, steps: [step(local)] };
        named.set(step(exported), passedOn ?? provenanceOf(local, scopes));
      }
    }
  }
  return { named, stars };
}
