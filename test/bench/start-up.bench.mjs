// Whole processes, timed in pairs: one that writes a line beside pino's, and an app with and without eventrail/register.
import { spawnSync } from 'node:child_process';
import { closeSync, cpSync, mkdirSync, mkdtempSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { compiledApp, FILES, FILES_WITH_CALLS } from './start-up/app.mjs';
import { formatRatio, median, pairedRatio, verdict } from './statistics.mjs';

const { values: flags } = parseArgs({ options: { quick: { type: 'boolean' }, case: { type: 'string' } } });
const [LINE_PAIRS, APP_PAIRS] = flags.quick ? [15, 3] : [60, 30];
const LINE_LIMIT = 1.35;
/** For a warm start. Node 20 needs a thread for the hooks. */
const APP_LIMITS = parseInt(process.versions.node) < 22 ? { ratio: 2, megabytes: 35 } : { ratio: 1.45, megabytes: 10 };
const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

const CACHE = join(folder, 'cache');

// A copy, since eventrail/register skips only what really lies under node_modules.
for (const part of ['package.json', 'dist']) {
  cpSync(join(ROOT, part), join(folder, 'node_modules/eventrail', part), { recursive: true });
}
for (const name of readdirSync(join(ROOT, 'node_modules'))) {
  if (name !== 'eventrail') symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
}

function write(name, text) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
}

/** Runs Node with its stdout in a file. An empty environment keeps out what would slow both sides alike. */
function run(args, check) {
  const log = join(folder, 'out.log');
  const stdio = ['ignore', openSync(log, 'w'), 'inherit', 'pipe'];
  const began = performance.now();
  const { status, output } = spawnSync(process.execPath, args, {
    cwd: folder,
    env: { EVENTRAIL_CACHE_DIR: CACHE },
    stdio,
  });
  const wall = performance.now() - began;
  closeSync(stdio[1]);
  const text = readFileSync(log, 'utf8');
  if (status !== 0 || !check(JSON.parse(text))) throw new Error(`node ${args.join(' ')} gave ${status}: ${text}`);
  const [cpu, megabytes] = JSON.parse(output[3]);
  return { wall, cpu, megabytes };
}

const REPORT_CPU = `
process.on('exit', () => {
  const { user, system } = process.cpuUsage();
  process.getBuiltinModule('node:fs').writeSync(3, JSON.stringify([user + system, process.memoryUsage.rss() / 2 ** 20]));
});`;

/** Prints a row, and returns the ratio of the wall times. The first pair only warms the disk cache. */
function compare(label, pairs, ...sides) {
  const runs = sides.map(() => []);
  for (let pair = 0; pair <= pairs; pair++) {
    for (const at of pair % 2 === 0 ? [0, 1] : [1, 0]) runs[at].push(sides[at]());
  }
  const [wall, cpu, memory] = ['wall', 'cpu', 'megabytes'].map((kind) =>
    runs.map((side) => side.slice(1).map((times) => times[kind])),
  );
  const ratio = pairedRatio(...wall);
  const megabytes = median(memory[0]) - median(memory[1]);
  const times = wall.map((side) => `${median(side).toFixed(0)} ms`).join(' | ');
  console.log(
    `| ${label} | ${times} | ${formatRatio(ratio)}, ${verdict(ratio)} | ${formatRatio(pairedRatio(...cpu))} | ${megabytes.toFixed(1)} |`,
  );
  return { ...ratio, megabytes };
}

const printHead = (title, ours, theirs) =>
  console.log(
    `${title}\n\n| Modules | ${ours} | ${theirs} | Ratio | Ratio of CPU time | More MB |\n|---|--:|--:|--:|--:|--:|`,
  );

const KINDS = [
  ['ES modules', 'mjs', (names, from) => `import ${names} from '${from}';`],
  ['CommonJS', 'cjs', (names, from) => `const ${names} = require('${from}');`],
];

if (flags.case !== 'register') {
  printHead(`One line, ${LINE_PAIRS} pairs on Node ${process.versions.node}`, 'eventrail/setup', 'Buffered pino');
  const ratios = KINDS.map(([label, extension, load]) => {
    const ours = `${load('{ setup }', 'eventrail/setup')} setup().info('order.paid', { id: 42 });`;
    const buffered = 'pino(pino.destination({ sync: false, minLength: 4096 }))';
    write(`ours.${extension}`, ours + REPORT_CPU);
    write(`pino.${extension}`, `${load('pino', 'pino')} ${buffered}.info({ id: 42 }, 'order.paid');${REPORT_CPU}`);
    return compare(
      label,
      LINE_PAIRS,
      () => run([`ours.${extension}`], ({ payload }) => payload.id === 42),
      () => run([`pino.${extension}`], ({ id }) => id === 42),
    );
  });
  const met = ratios.every(({ ratio }) => ratio <= LINE_LIMIT);
  console.log(`\nLimit, at most ${LINE_LIMIT}: ${met ? 'met' : 'missed'}.\n`);
  process.exitCode = met ? 0 : 1;
}

if (flags.case !== 'line') {
  const title = `An app of ${FILES} files from tsc, ${FILES_WITH_CALLS} of them with calls, ${APP_PAIRS} pairs`;
  printHead(title, 'With eventrail/register', 'Without');
  for (const [label, extension] of KINDS) {
    const type = extension === 'mjs' ? 'module' : 'commonjs';
    for (const [name, text] of compiledApp(type, REPORT_CPU)) write(join(type, name), text);
    // Only eventrail/register follows the source map here, so the path shows which side ran.
    const side = (path, ...args) => run([...args, `${type}/dist/main.js`], ({ filepath }) => filepath.includes(path));
    const [warm, without] = [() => side('src', '--import', 'eventrail/register'), () => side('dist')];
    const cold = () => (rmSync(CACHE, { recursive: true, force: true }), warm());
    compare(`${label}, first start`, 3, cold, without);
    const { ratio, megabytes } = compare(label, APP_PAIRS, warm, without);
    if (!flags.quick && (ratio > APP_LIMITS.ratio || megabytes > APP_LIMITS.megabytes)) {
      console.error(`Missed: ${APP_LIMITS.ratio} times the time and ${APP_LIMITS.megabytes} MB more, with ${label}`);
      process.exitCode = 1;
    }
  }
}
