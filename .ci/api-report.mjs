// Holds the public API and the command's flags to test/compatibility/api-report.txt, which has one promise a line.
// A line that is gone fails the check; a new one does not. API Extractor takes one entry point, and fails on both.
//
//   node scripts/build.mjs --types && node .ci/api-report.mjs [--write] [package folder]
import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import ts from 'typescript';

const REPORT = 'test/compatibility/api-report.txt';
const COMMANDS = 'dist/esm/src/cli/commands.js';
const HEADING =
  '# Written by `node .ci/api-report.mjs --write`. A line that goes or changes breaks a promise to users.';

const { values, positionals } = parseArgs({ options: { write: { type: 'boolean' } }, allowPositionals: true });
process.chdir(positionals[0] ?? fileURLToPath(new URL('..', import.meta.url)));

function stop(message) {
  console.error(message);
  process.exit(1);
}

function built(path) {
  return fs.existsSync(path) ? resolve(path) : stop(`${path} is missing. Run: node scripts/build.mjs --types`);
}

const printer = ts.createPrinter({ removeComments: true });

/** A declaration on one line, with nothing that tells which file it or its parts live in. */
function print(node, file = node.getSourceFile()) {
  return printer
    .printNode(ts.EmitHint.Unspecified, node, file)
    .replace(/import\((["'])\.[^"']*\1\)\./g, '')
    .replace(/^(export |declare |default )+/, '')
    .replace(/\s*\n\s*/g, ' ');
}

const isPrivate = (member) =>
  !ts.isConstructorDeclaration(member) &&
  ((member.name && ts.isPrivateIdentifier(member.name)) ||
    ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private);

/** A class or an interface has a line for each member, so that an optional one can be added. */
function linesOf(node) {
  if (ts.isVariableDeclaration(node)) return [`const ${print(node)}`];
  const isInterface = ts.isInterfaceDeclaration(node);
  if (!isInterface && !ts.isClassDeclaration(node)) return [print(node)];
  const { modifiers, name, typeParameters, heritageClauses } = node;
  const create = isInterface ? ts.factory.createInterfaceDeclaration : ts.factory.createClassDeclaration;
  const head = print(create(modifiers, name, typeParameters, heritageClauses, []), node.getSourceFile());
  const members = node.members.filter((member) => !isPrivate(member));
  // A new member that must be supplied breaks whoever writes such an object, so it changes the first line.
  const owed = members.filter((member) =>
    isInterface
      ? member.name && !member.questionToken
      : ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Abstract,
  );
  const owedNames = [...new Set(owed.map((member) => member.name.getText()))].sort();
  const owner = `${isInterface ? 'interface' : 'class'} ${name.text}`;
  return [
    head.replace(/ \{ \}$/, owedNames.length === 0 ? '' : ` requires ${owedNames.join(', ')}`),
    ...members.map((member) => `${owner} has ${print(member)}`),
  ];
}

/** Only the package's own files are read: another package's type counts by its name. */
function loadDeclarations(roots) {
  const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };
  const host = ts.createCompilerHost(options, true);
  host.resolveModuleNameLiterals = (specifiers, from) =>
    specifiers.map(({ text }) => ({
      resolvedModule: text.startsWith('.')
        ? { resolvedFileName: built(resolve(dirname(from), text.replace(/\.js$/, '.d.ts'))), extension: '.d.ts' }
        : undefined,
    }));
  return ts.createProgram(roots, options, host);
}

function describeTypes({ name, exports }) {
  const entries = Object.entries(exports)
    .filter(([, target]) => target.import)
    .map(([subpath, target]) => ({
      specifier: name + subpath.slice(1),
      conditions: Object.keys(target).sort(),
      path: built(target.import.replace(/\.js$/, '.d.ts')),
    }));
  const program = loadDeclarations(entries.map(({ path }) => path));
  const checker = program.getTypeChecker();
  const targetOf = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
  const isTopLevel = (node) =>
    ts.isSourceFile(ts.isVariableDeclaration(node) ? node.parent.parent.parent : (node.parent ?? {}));
  const reached = new Set();
  const reach = (symbol) =>
    targetOf(symbol)
      .declarations?.filter(isTopLevel)
      .forEach((node) => reached.add(node));

  const exported = entries.flatMap(({ specifier, conditions, path }) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(path));
    const lines = (module ? checker.getExportsOfModule(module) : []).map((symbol) => {
      reach(symbol);
      const target = targetOf(symbol);
      const typeOnly = symbol.declarations.some(ts.isTypeOnlyImportOrExportDeclaration);
      const kind = target.flags & ts.SymbolFlags.Value && !typeOnly ? 'value' : 'type';
      return `${specifier} exports ${kind} ${symbol.name}${target.name === symbol.name ? '' : ` (${target.name})`}`;
    });
    return [...conditions.map((condition) => `${specifier} loads by ${condition}`), ...lines.sort()];
  });

  const augmentations = program.getSourceFiles().flatMap(({ statements }) => statements.filter(ts.isModuleDeclaration));
  for (const node of augmentations) reached.add(node);
  const follow = (node) => {
    const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    if (symbol) reach(symbol);
    ts.forEachChild(node, follow);
  };
  // A set's loop also visits what is added on the way.
  for (const node of reached) follow(node);
  const declared = [...reached].map(linesOf).sort((a, b) => (a.join() < b.join() ? -1 : 1));
  return [...exported, ...declared.flat()];
}

async function describeCommands({ bin = {} }) {
  const { commands } = await import(pathToFileURL(built(COMMANDS)).href);
  const ofFlag = ([flag, { type, short, multiple }]) =>
    [`--${flag}`, short && `-${short}`, type, multiple && 'repeatable'].filter(Boolean).join(' ');
  return [
    ...Object.keys(bin).map((name) => `program ${name}`),
    ...Object.entries(commands).flatMap(([name, { operands, flags }]) => [
      `command ${name}${operands ? ` ${operands}` : ''}`,
      ...Object.entries(flags).map((flag) => `command ${name} takes ${ofFlag(flag)}`),
    ]),
  ];
}

/** The lines of `a` that `b` lacks. Two types of one name may share a line, so repeats count. */
function without(a, b) {
  const left = new Map();
  for (const line of b) left.set(line, (left.get(line) ?? 0) + 1);
  return a.filter((line) => left.set(line, (left.get(line) ?? 0) - 1).get(line) < 0);
}

const manifest = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const present = [...describeTypes(manifest), ...(await describeCommands(manifest))];

if (values.write) {
  fs.mkdirSync(dirname(REPORT), { recursive: true });
  fs.writeFileSync(REPORT, `${[HEADING, ...present].join('\n')}\n`);
  console.log(`Wrote ${present.length} lines to ${REPORT}.`);
} else {
  const text = fs.existsSync(REPORT) ? fs.readFileSync(REPORT, 'utf8') : '';
  const promised = text.split(/\r?\n/).filter((line) => line !== '' && !line.startsWith('#'));
  if (promised.length === 0) stop(`${REPORT} is missing or empty. Run: node .ci/api-report.mjs --write`);
  const gone = without(promised, present).map((line) => `- ${line}`);
  const added = without(present, promised).map((line) => `+ ${line}`);
  if (gone.length > 0) {
    const advice = 'Undo that, or if no user can notice it, run: node .ci/api-report.mjs --write';
    console.error(['Public API was removed or changed:', ...gone, ...added, advice].join('\n'));
    process.exitCode = 1;
  } else {
    console.log(`All ${promised.length} lines of the API report hold.`);
    if (added.length > 0) console.log(['These are new. Record them with --write:', ...added].join('\n'));
  }
}
