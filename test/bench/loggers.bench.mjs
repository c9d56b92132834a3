// eventrail beside other loggers. --node=PATH runs the sides on another Node, --case=NAME picks cases,
// --side=REGEXP picks sides, --rounds=N sets the rounds, and --chart=FILE draws the request case.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import { eventrail } from 'eventrail/plugin';
import { CASES } from './loggers/cases.mjs';
import { barChart } from './loggers/chart.mjs';
import { checkRecords } from './loggers/check.mjs';
import { SIDES, WITH_PLUGIN } from './loggers/sides.mjs';

const text = { type: 'string' };
const { values: flags } = parseArgs({
  options: {
    quick: { type: 'boolean' },
    node: text,
    chart: text,
    rounds: text,
    side: text,
    case: { ...text, multiple: true },
  },
});
const execPath = flags.node ?? process.execPath;
const rounds = Number(flags.rounds ?? (flags.quick ? 1 : 9));
const sides = Object.keys(SIDES).filter((side) => new RegExp(flags.side ?? '').test(side));
const cases = flags.case ?? Object.keys(CASES);
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const spread = (values, digits) =>
  `${median(values).toFixed(digits)} (${Math.min(...values).toFixed(digits)}–${Math.max(...values).toFixed(digits)})`;
const printTable = (head, rows) =>
  console.log(`${[head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}\n`);

async function runRound(side, name) {
  const events = Math.ceil(CASES[name].events / (flags.quick ? 20 : 1));
  const warmUp = Math.ceil(events / 3);
  const file = join(folder, 'out.log');
  const stdout = openSync(file, 'w');
  const child = fork(here('loggers/round.mjs'), [JSON.stringify({ side, name, file, warmUp, events })], {
    execPath,
    env: { ...process.env, NODE_ENV: 'production' },
    stdio: ['ignore', stdout, 'inherit', 'ipc'],
  });
  let result;
  child.on('message', (message) => (result = message));
  await once(child, 'close');
  closeSync(stdout);
  if (result === undefined) throw new Error(`${side} failed in the case "${name}".`);
  await checkRecords(side, file, CASES[name].disabled ? 0 : warmUp + events, CASES[name].marks);
  return result;
}

function importMs(...modules) {
  const imports = modules.map((module) => `await import('${module}');`).join('');
  const script = `const start = performance.now(); ${imports} console.log(String(performance.now() - start));`;
  return Number(execFileSync(execPath, ['--input-type=module', '--eval', script], { cwd: here('.') }));
}

await build({
  entryPoints: [here('loggers/eventrail-side.mjs')],
  outfile: fileURLToPath(WITH_PLUGIN),
  format: 'esm',
  plugins: [eventrail.esbuild()],
});

const results = Object.fromEntries(cases.map((name) => [name, Object.fromEntries(sides.map((side) => [side, []]))]));
for (const name of cases) {
  for (let round = 0; round < rounds; round++) {
    for (const side of round % 2 === 0 ? sides : sides.toReversed())
      results[name][side].push(await runRound(side, name));
  }
}
const microseconds = (name, side) => results[name]?.[side]?.map(({ ns }) => ns / 1000);

console.log(
  `Node ${execFileSync(execPath, ['-v']).toString().trim()}. Microseconds an event: median (range) of ${rounds} rounds.\n`,
);
printTable(
  ['', ...cases],
  sides.map((side) => [side, ...cases.map((name) => spread(microseconds(name, side), CASES[name].disabled ? 3 : 1))]),
);
console.log('Peak memory, MB.\n');
printTable(
  ['', ...cases],
  sides.map((side) => [
    side,
    ...cases.map((name) => median(results[name][side].map(({ peakMb }) => peakMb)).toFixed(0)),
  ]),
);

const targets = [
  ['request', 'eventrail', 'pino, as documented', 0.6],
  ['request', 'eventrail', 'pino, buffered', 0.6],
  ['request', 'eventrail, no call site', 'pino, bare', 0.7],
  ['request', 'eventrail, plugin', 'pino, bare', 0.75],
  ['disabled debug', 'eventrail', 'eventrail', 0.02, 'request'],
  // None of these takes a call site, so the same work is ours without one.
  ...cases
    .filter((name) => !CASES[name].disabled)
    .flatMap((name) =>
      ['winston', 'LogTape', 'evlog', 'tslog'].map((peer) => [name, 'eventrail, no call site', peer, 1]),
    ),
];
const verdicts = targets.flatMap(([name, ours, theirs, most, theirCase = name]) => {
  const [mine, other] = [microseconds(name, ours), microseconds(theirCase, theirs)];
  if (!mine || !other) return [];
  const ratios = mine.map((time, round) => time / other[round]);
  return [[name, ours, theirs, spread(ratios, most < 0.1 ? 3 : 2), most, median(ratios) <= most ? 'met' : 'MISSED']];
});
printTable(['Case', 'Ours', 'Theirs', 'Ratio', 'At most', ''], verdicts);

const packages = [
  ['eventrail'],
  ['eventrail', 'eventrail/log'],
  ['pino'],
  ['winston'],
  ['@logtape/logtape'],
  ['evlog'],
  ['tslog'],
];
const imports = Array.from({ length: rounds }, () => packages.map((modules) => importMs(...modules)));
printTable(
  ['Import', 'ms'],
  packages.map((modules, at) => [
    modules.join(' and '),
    spread(
      imports.map((round) => round[at]),
      0,
    ),
  ]),
);

if (flags.chart) {
  const rows = sides.map((side) => [side, median(microseconds('request', side))]).sort((a, b) => a[1] - b[1]);
  writeFileSync(
    flags.chart,
    barChart('Time for one event with request context and a secret, to a file (less is better)', rows),
  );
}
process.exitCode = verdicts.some((row) => row.at(-1) === 'MISSED') && !flags.quick ? 1 : 0;
