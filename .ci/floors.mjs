// Checks the layout that docs/architecture.md describes: imports run down its two tables, and never in a circle.
//
//   node .ci/floors.mjs [project folder]
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import typescript from 'typescript';

const FLOORS = [
  [/^src\/core\//, 1],
  [/^src\/(filters|formats|store|catalog|integrations|plugin|peers)\//, 2],
  [/^src\/(delivery|brokers|dashboard)\//, 3],
  [/^subscribers\/\w+\//, 4],
  [/^src\/(setup|consume)\//, 5],
  [/^src\/(cli|stacks)\//, 6],
];
// From the bottom up. The last stands for the files directly in src/core/.
const CORE_FOLDERS = ['runtime', 'event', 'secrets', 'snapshot', 'scope', 'dispatch', 'report', ''];
const MAX_FILES_IN_FOLDER = 16;
const CORE_MAY_IMPORT =
  /^(emittery|node:(async_hooks|console|diagnostics_channel|events|path|perf_hooks|timers|url|util))$/;

const floorOf = (file) => FLOORS.find(([pattern]) => pattern.test(file))?.[1];
const folderOf = (file) => file.split('/')[1];
const coreRankOf = (file) => CORE_FOLDERS.indexOf(/^src\/core\/([^/]+)\//.exec(file)?.[1] ?? '');

/** The imports of a file, each with whether it exists at run time. */
function importsOf(file) {
  const text = readFileSync(file, 'utf8');
  const typeOnly = /^(?:import|export) type\b[^;]*;/gm;
  const named = (source) => typescript.preProcessFile(source).importedFiles.map(({ fileName }) => fileName);
  const atRunTime = new Set(named(text.replace(typeOnly, '')));
  return named(text).map((specifier) => ({ specifier, atRunTime: atRunTime.has(specifier) }));
}

process.chdir(process.argv[2] ?? '.');

const files = ['src', 'subscribers']
  .flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file.replaceAll('\\', '/')}`),
  )
  .filter((file) => file.endsWith('.ts') && !file.includes('/generated/'));

const faults = [];
const graph = new Map(files.map((file) => [file, []]));
for (const file of files) {
  const floor = floorOf(file);
  if (floor === undefined || coreRankOf(file) < 0) faults.push(`${file} is on no floor`);
  for (const { specifier, atRunTime } of importsOf(file)) {
    if (!specifier.startsWith('.')) {
      if (floor === 1 && !CORE_MAY_IMPORT.test(specifier)) faults.push(`${file} imports ${specifier} into the core`);
      continue;
    }
    const target = posix.join(posix.dirname(file), specifier).replace(/js$/, 'ts');
    const isUpInCore = floor === 1 && coreRankOf(target) > coreRankOf(file);
    if (floorOf(target) > floor || isUpInCore) faults.push(`${file} imports upward: ${target}`);
    if (floor === 4 && floorOf(target) === 4 && folderOf(target) !== folderOf(file)) {
      faults.push(`${file} imports another subscriber: ${target}`);
    }
    if (atRunTime && graph.has(target)) graph.get(file).push(target);
  }
}

for (const folder of new Set(files.map(posix.dirname))) {
  const count = files.filter((file) => posix.dirname(file) === folder).length;
  if (count > MAX_FILES_IN_FOLDER) faults.push(`${folder} holds ${count} files: group them in folders`);
}

const visited = new Set();
function findCircles(file, trail) {
  if (trail.includes(file)) faults.push(`a circle: ${[...trail.slice(trail.indexOf(file)), file].join(' > ')}`);
  if (visited.has(file)) return;
  visited.add(file);
  for (const target of graph.get(file)) findCircles(target, [...trail, file]);
}
for (const file of files) findCircles(file, []);

console.log(faults.length === 0 ? `The imports of ${files.length} files follow the floors.` : faults.join('\n'));
process.exitCode = faults.length === 0 ? 0 : 1;
