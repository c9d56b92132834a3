// Writes the API reference from the built declarations and their TSDoc, and the page of built-in events. Without --write,
// fails if a page is stale.
// Either way it fails if an export or a method has no sentence. TypeDoc's Markdown is over twice as long, and leaves
// out the types that are not exported, such as those with the options of a request.
//
//   node scripts/build.mjs --types && node .ci/api-reference.mjs [--write] [package folder]
import fs from 'node:fs';
import { dirname, relative } from 'node:path';
import ts from 'typescript';
import { print, printHead, publicMembers, readApi, start, stop } from './declarations.mjs';
import { EVENT_LIST, eventReference } from './event-reference.mjs';

const INTRODUCTION = `<!-- Written by \`node .ci/api-reference.mjs --write\`. To change a sentence, edit the TSDoc in the source. -->

# API reference

Every export of every entry point, with its methods and options. Your editor shows the longer descriptions, the examples,
and the bounds and defaults of type parameters.

An optional property also takes \`undefined\`. A type that is not exported follows the first export that uses it, except
for the aliases that only compute other types. A class lists what it adds to its interface.`;

const { manifest, write } = start();
const { checker, entries, mentionedIn } = readApi(manifest);
const exported = new Set(entries.flatMap(({ exports }) => exports.flatMap(({ declarations }) => declarations)));
const undocumented = new Set();
/** The entry point under which each declaration is shown. */
const shownIn = new Map();
/** The names of the declarations that are not shown under their own. */
const labels = new Map();

const hasMembers = (node) => ts.isInterfaceDeclaration(node) || ts.isClassDeclaration(node);
const nameOf = (node) => node.name?.getText() ?? '';
const isProtected = (node) => ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Protected;
const isSubclass = (node) => node.heritageClauses?.some(({ token }) => token === ts.SyntaxKind.ExtendsKeyword);

const computesType = (node) => ts.isConditionalTypeNode(node) || ts.forEachChild(node, computesType) === true;

/** Whether a class's member only implements or overrides one that is described elsewhere. */
function isRepeated(member, owner) {
  const overloads = owner.members.filter((each) => nameOf(each) === nameOf(member));
  if (!ts.isClassDeclaration(owner) || overloads.some((each) => ts.getJSDocCommentsAndTags(each).length > 0))
    return false;
  return nameOf(member) === 'name' || summaryOf(member) !== '';
}

/** Leaves out the markers that exist only in the types, and a subclass's overrides of protected members. */
const shownMembers = (owner) =>
  publicMembers(owner).filter(
    (member) =>
      !nameOf(member).startsWith("'~") && !(isProtected(member) && isSubclass(owner)) && !isRepeated(member, owner),
  );

const shownParts = (node) =>
  hasMembers(node) ? [...(node.typeParameters ?? []), ...(node.heritageClauses ?? []), ...shownMembers(node)] : [node];

/** The `a as b` among the imports of a node's file. */
const renamedImports = (node) =>
  node
    .getSourceFile()
    .statements.flatMap(({ importClause }) => importClause?.namedBindings?.elements ?? [])
    .filter(({ propertyName }) => propertyName);

function code(text) {
  const tidy = text.replace(/;( \}|$)/g, '$1').replace(/\[ (.*?) \]/g, '[$1]');
  return tidy.includes('`') ? `\`\` ${tidy} \`\`` : `\`${tidy}\``;
}

/** The first paragraph of the TSDoc. A member that has none takes that of the member that it implements. */
function summaryOf(node) {
  const own = ts.getJSDocCommentsAndTags(node).find(ts.isJSDoc)?.comment;
  const inherited = () => node.name && checker.getSymbolAtLocation(node.name)?.getDocumentationComment(checker);
  const text = ts.getTextOfJSDocComment(own) ?? ts.displayPartsToString(inherited());
  return text.split(/\n\s*\n/)[0].replace(/\s*\n\s*/g, ' ');
}

/** A full stop inside a code span ends no sentence. */
const firstSentence = (text) => /^(?:`[^`]*`|[^`])*?[.?!](?=\s|$)/.exec(text)?.[0] ?? text;

function sentenceOf(nodes, title) {
  const sentence = firstSentence(nodes.map(summaryOf).find(Boolean) ?? '');
  const source = relative('dist/esm', nodes[0].getSourceFile().fileName).replace(/\.d\.ts$/, '.ts');
  if (sentence === '') undocumented.add(`${source}: ${title}`);
  return sentence;
}

/** A property that holds a function counts, unless it is an optional callback. */
function isMethod(member) {
  if (ts.isMethodSignature(member) || ts.isMethodDeclaration(member) || ts.isAccessor(member)) return true;
  if (!member.name || !member.type || member.questionToken) return false;
  return checker.getTypeAtLocation(member.type).getCallSignatures().length > 0;
}

function withoutBounds(text, node) {
  if (!node.typeParameters) return text;
  const full = node.typeParameters.map((parameter) => print(parameter)).join(', ');
  return text.replace(`<${full}>`, `<${node.typeParameters.map(nameOf).join(', ')}>`);
}

function signatureOf(node) {
  let text = withoutBounds(hasMembers(node) ? printHead(node) : print(node).replace(/^readonly /, ''), node);
  text = text.replace(/(\w\?: [\w[\]]+) \| undefined\b/g, '$1');
  for (const { name, propertyName } of renamedImports(node)) {
    const known = labels.get(mentionedIn(name)[0]) ?? propertyName.text;
    text = text.replace(new RegExp(`\\b${name.text}\\b`, 'g'), known);
  }
  if (labels.has(node)) text = text.replace(nameOf(node), labels.get(node));
  if (ts.isVariableDeclaration(node)) return `const ${text}`;
  if (!node.questionToken) return text;
  return text.replace(/ \| undefined;$/, '').replace(/^(\w+\?: )\((\(.*=>[^()]*)\)$/, '$1$2');
}

/** A list of the members. Overloads share the sentence of the first. */
function memberLines(owner) {
  // Overloads that exist to guide the compiler say less than their interface's sentence does.
  const members = shownMembers(owner).filter(
    (member) => !ts.isCallSignatureDeclaration(member) || !owner.members.some(computesType),
  );
  return members.map((member, at) => {
    const signature = code(signatureOf(member));
    const text = isMethod(member) ? sentenceOf([member], `${nameOf(owner)}.${nameOf(member)}`) : summaryOf(member);
    const previous = members[at - 1];
    const isRepeat = previous && nameOf(previous) === nameOf(member) && firstSentence(summaryOf(previous)) === text;
    return text === '' || isRepeat ? `- ${signature}` : `- ${signature}: ${text}`;
  });
}

/** Whether the type is one that the reader cannot look up elsewhere on the page, and needs to. */
const isSupporting = (node) =>
  !exported.has(node) &&
  !shownIn.has(node) &&
  !(ts.isTypeAliasDeclaration(node) && (node.typeParameters || computesType(node)));

/** Paragraphs for declarations of one name, and then for the unexported types that they use. */
function describe(heading, sentence, nodes, specifier) {
  for (const node of nodes) shownIn.set(node, specifier);
  const supporting = nodes
    .flatMap(shownParts)
    .flatMap(mentionedIn)
    .flatMap((node) =>
      isSupporting(node)
        ? describe(
            `#### \`${labels.get(node) ?? nameOf(node)}\` (not exported)`,
            firstSentence(summaryOf(node)),
            [node],
            specifier,
          )
        : [],
    );
  const saysMoreThanHeading = (signature) => !/^interface \w+$/.test(signature);
  const signatures = nodes.map(signatureOf).filter(saysMoreThanHeading).map(code);
  const members = nodes.filter(hasMembers).flatMap(memberLines).join('\n');
  return [heading, ...signatures, sentence, members, ...supporting].filter(Boolean);
}

// An exported alias may have the name of the unexported interface behind it. Beside a value, as with `Reporter`, the
// interface is shown in the alias's place. Otherwise it is shown by itself, under another name.
const standIns = new Map();
for (const { name, declarations } of entries.flatMap(({ exports }) => exports)) {
  const alias = declarations.find(ts.isTypeAliasDeclaration);
  const behind = alias && mentionedIn(alias.type).find((node) => nameOf(node) === name && node !== alias);
  if (!behind) continue;
  if (declarations.length === 1) labels.set(behind, `Base${name}`);
  else {
    standIns.set(alias, behind);
    exported.add(behind);
  }
}

const anchorOf = (specifier) => `#${specifier.replaceAll('/', '')}`;
const linkTo = (specifier) => `[\`${specifier}\`](${anchorOf(specifier)})`;

function describeExport({ name, target, declarations }, specifier) {
  const heading = `### \`${name}\``;
  if (declarations.length === 0) stop(`${specifier} exports ${name}, whose declaration is not in the package.`);
  const earlier = shownIn.get(declarations[0]);
  if (earlier) return [heading, `The same as \`${target.name}\` of ${linkTo(earlier)}.`];
  const nodes = declarations.map((node) => standIns.get(node) ?? node).sort((a, b) => hasMembers(a) - hasMembers(b));
  return describe(heading, sentenceOf(declarations, name), nodes, specifier);
}

/** What an entry point adds to the types of another package, such as the matchers of Vitest. */
function describeAugmentations({ specifier, augmentations }) {
  return augmentations.flatMap((module) =>
    module.body.statements.flatMap((node) =>
      describe(`### \`${nameOf(node)}\`, added to \`${module.name.text}\``, '', [node], specifier),
    ),
  );
}

const rankOf = ({ name, kind }) => (kind === 'type' ? 2 : name === 'default' ? 1 : 0);
const inOrder = (exports) => exports.toSorted((a, b) => rankOf(a) - rankOf(b) || a.name.localeCompare(b.name, 'en'));

const contents = entries.map(({ specifier, exports }) => {
  if (exports.length === 0) return `- ${code(specifier)} has no exports. Load it with ${code('node --import')}.`;
  const values = inOrder(exports).filter(({ kind }) => kind === 'value');
  return `- ${linkTo(specifier)}: ${values.map(({ name }) => code(name)).join(', ')}`;
});

function describeEntry(entry) {
  const has = ({ exports }, name) => exports.some((each) => each.name === name);
  // An entry point that passes on all of an earlier one does not list its types again.
  const whole = entries.find(
    (other) =>
      other !== entry &&
      other.exports.length > 1 &&
      other.exports.every(({ name, declarations }) => has(entry, name) && shownIn.has(declarations[0])),
  );
  const own = entry.exports.filter(({ name, kind }) => kind === 'value' || !whole || !has(whole, name));
  return [
    `## \`${entry.specifier}\``,
    ...(whole ? [`It also exports every type of ${linkTo(whole.specifier)}.`] : []),
    ...inOrder(own).flatMap((each) => describeExport(each, entry.specifier)),
    ...describeAugmentations(entry),
  ];
}

const sections = entries.filter(({ exports }) => exports.length > 0).flatMap(describeEntry);
const page = `${[INTRODUCTION, contents.join('\n'), ...sections].join('\n\n')}\n`;

if (undocumented.size > 0) stop(['These need a TSDoc sentence:', ...undocumented].join('\n'));

function writeOrCheck(path, text) {
  if (write) {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text);
    console.log(`Wrote ${path}.`);
  } else if (fs.existsSync(path) && fs.readFileSync(path, 'utf8').replaceAll('\r\n', '\n') === text) {
    console.log(`${path} is up to date.`);
  } else {
    stop(`${path} is missing or stale. Run: node .ci/api-reference.mjs --write`);
  }
}

writeOrCheck('docs/reference/api.md', page);
if (fs.existsSync(EVENT_LIST)) writeOrCheck('docs/reference/events.md', eventReference());
