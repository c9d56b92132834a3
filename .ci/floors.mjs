// Checks the layout that docs/architecture.md describes: imports run down its tables and never in a circle,
// other folders use the core only through its entry files, and the store's parts stay apart. Type imports count too.
//
//   node .ci/floors.mjs [project folder]
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import typescript from 'typescript';

const FLOORS = [
  [/^src\/core\//, 1],
  [/^src\/(filters|formats|store|catalog|integrations|metrics|plugin|peers)\//, 2],
  [/^src\/(delivery|brokers|dashboard|alerts)\//, 3],
  [/^subscribers\/\w+\//, 4],
  [/^src\/(setup|consume)\//, 5],
  [/^src\/(cli|stacks)\//, 6],
];
// From the bottom up. The last stands for the files directly in src/core/.
const CORE_FOLDERS = ['runtime', 'event', 'secrets', 'snapshot', 'scope', 'dispatch', 'engine', 'route', 'report', ''];
const STORE_FOLDERS = ['api', 'generated', 'dialects', 'drivers', 'database', 'events', 'features', ''];
const MAY_NAME_DATABASES = /^src\/(store\/(api|dialects|drivers)|cli|core|formats|peers)\//;
const DATABASE_NAME = /^(sqlite|postgresql|mysql|clickhouse)$/;
const MAX_FILES_IN_FOLDER = 16;
const CORE_ENTRY = /^src\/core\/(index|internal(-event|-runtime|-secrets)?)\.ts$/;
const CORE_MAY_IMPORT =
  /^(emittery|node:(async_hooks|console|diagnostics_channel|events|path|perf_hooks|timers|url|util))$/;

const floorOf = (file) => FLOORS.find(([pattern]) => pattern.test(file))?.[1];
const folderOf = (file) => file.split('/').slice(0, 2).join('/');
const coreRankOf = (file) => CORE_FOLDERS.indexOf(/^src\/core\/([^/]+)\//.exec(file)?.[1] ?? '');

const storeRankOf = (file) => STORE_FOLDERS.indexOf(/^src\/store\/([^/]+)\//.exec(file)?.[1] ?? '');
const featureOf = (file) => /^src\/store\/features\/([^/]+)\//.exec(file)?.[1];

function namesDatabase(node) {
  return typescript.isStringLiteral(node)
    ? DATABASE_NAME.test(node.text)
    : typescript.forEachChild(node, namesDatabase);
}

/** Whether the code names `engine` anywhere, as it must to look inside a reporter's handle. */
function namesEngine(node) {
  return typescript.isIdentifier(node) ? node.text === 'engine' : typescript.forEachChild(node, namesEngine);
}

process.chdir(process.argv[2] ?? '.');

const files = ['src', 'subscribers']
  .flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file.replaceAll('\\', '/')}`),
  )
  .filter((file) => file.endsWith('.ts') && !file.includes('/generated/'));

const faults = [];
const fileImports = new Map(files.map((file) => [file, new Set()]));
const folderImports = new Map(files.map((file) => [folderOf(file), new Set()]));
for (const file of files) {
  const floor = floorOf(file);
  if (floor === undefined || coreRankOf(file) < 0 || storeRankOf(file) < 0) faults.push(`${file} is on no floor`);
  const text = readFileSync(file, 'utf8');
  const source = typescript.createSourceFile(file, text, typescript.ScriptTarget.Latest);
  if (!MAY_NAME_DATABASES.test(file) && namesDatabase(source)) {
    faults.push(`${file} asks which database it is on: add a member to Dialect`);
  }
  if (floor !== 1 && namesEngine(source)) {
    faults.push(`${file} uses the core's engine: call a function of src/core/internal.ts`);
  }
  for (const { fileName: specifier } of typescript.preProcessFile(text).importedFiles) {
    if (!specifier.startsWith('.')) {
      if (floor === 1 && !CORE_MAY_IMPORT.test(specifier)) faults.push(`${file} imports ${specifier} into the core`);
      continue;
    }
    const target = posix.join(posix.dirname(file), specifier).replace(/js$/, 'ts');
    const isUpInCore = floor === 1 && coreRankOf(target) > coreRankOf(file);
    const isInStore = [file, target].every((each) => folderOf(each) === 'src/store');
    const isUpInStore = isInStore && storeRankOf(target) > storeRankOf(file);
    if (floorOf(target) > floor || isUpInCore || isUpInStore) faults.push(`${file} imports upward: ${target}`);
    if (featureOf(file) && featureOf(target) && featureOf(file) !== featureOf(target)) {
      faults.push(`${file} imports another feature: ${target}`);
    }
    if (file.startsWith('src/store/drivers/') && target.startsWith('src/store/dialects/')) {
      faults.push(`${file} imports SQL into a driver: ${target}`);
    }
    if (floor === 4 && floorOf(target) === 4 && folderOf(target) !== folderOf(file)) {
      faults.push(`${file} imports another subscriber: ${target}`);
    }
    if (floor !== 1 && floorOf(target) === 1 && !CORE_ENTRY.test(target)) {
      faults.push(`${file} imports from inside the core: ${target}`);
    }
    if (!fileImports.has(target)) continue;
    fileImports.get(file).add(target);
    if (folderOf(target) !== folderOf(file)) folderImports.get(folderOf(file)).add(folderOf(target));
  }
}

for (const folder of new Set(files.map(posix.dirname))) {
  const count = files.filter((file) => posix.dirname(file) === folder).length;
  if (count > MAX_FILES_IN_FOLDER) faults.push(`${folder} holds ${count} files: group them in folders`);
}

for (const imports of [fileImports, folderImports]) {
  const visited = new Set();
  const findCircles = (from, trail) => {
    if (trail.includes(from)) faults.push(`a circle: ${[...trail.slice(trail.indexOf(from)), from].join(' > ')}`);
    if (visited.has(from)) return;
    visited.add(from);
    for (const target of imports.get(from)) findCircles(target, [...trail, from]);
  };
  for (const from of imports.keys()) findCircles(from, []);
}

console.log(faults.length === 0 ? `The imports of ${files.length} files follow the floors.` : faults.join('\n'));
process.exitCode = faults.length === 0 ? 0 : 1;
