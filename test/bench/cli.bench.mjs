// Whether `eventrail cat` and `import` keep flat memory and linear time from 100 MB to 1 GB.
// Name JSON, MessagePack or pino to run only those logs.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { writeLog } from './cli/logs.mjs';

const quick = process.argv.includes('--quick');
const formats = process.argv.slice(2).filter((word) => ['JSON', 'MessagePack', 'pino'].includes(word));
const [SMALL, LARGE] = quick ? [1e6, 5e6] : [1e8, 1e9];
const MAX_MEMORY_RATIO = 1.3;
const MAX_TIME_RATIO = 1.5;

const MAIN = fileURLToPath(new URL('../../dist/esm/src/cli/main.js', import.meta.url));
const USAGE = new URL('cli/usage.mjs', import.meta.url).href;
const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true })).on('SIGINT', () => process.exit(130));

async function countLines(stream) {
  let count = 0;
  for await (const chunk of stream) for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) count++;
  return count;
}

async function measure(command, { path, count }) {
  const databaseFolder = mkdtempSync(join(folder, 'db-'));
  const flags = command === 'import' ? ['--db', `file:${join(databaseFolder, 'events.db')}`] : [];
  const start = performance.now();
  const child = spawn(process.execPath, ['--import', USAGE, MAIN, command, path, '--strict', ...flags], {
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const outputs = [countLines(child.stdout), text(child.stderr), text(child.stdio[3]), once(child, 'close')];
  const [printed, messages, usage, [code]] = await Promise.all(outputs);
  const seconds = (performance.now() - start) / 1000;
  rmSync(databaseFolder, { recursive: true });

  assert.equal(code, 0, messages);
  if (command === 'cat') assert.equal(printed, count);
  else assert.equal(messages, `Imported ${count.toLocaleString('en-US')} events.\n`);
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(usage);
  const megabytes = statSync(path).size / 1e6;
  return {
    peakMb: (maxRSS * 1024) / 1e6,
    time: seconds / megabytes,
    cpu: (userCPUTime + systemCPUTime) / 1e6 / megabytes,
  };
}

console.log(
  `| Command | Peak MB at ${SMALL / 1e6} MB | At ${LARGE / 1e6} MB | Memory ratio | Time per byte, ratio | CPU per byte, ratio | MB a CPU second |`,
);
console.log('|---|--:|--:|--:|--:|--:|--:|');
const missed = [];
for (const [format, commands] of Object.entries({ JSON: ['cat', 'import'], MessagePack: ['cat'], pino: ['cat'] })) {
  if (formats.length > 0 && !formats.includes(format)) continue;
  const [smallLog, largeLog] = [SMALL, LARGE].map((bytes) => {
    const path = join(folder, `${bytes}.log`);
    return { path, count: writeLog(path, format, bytes) };
  });
  for (const command of commands) {
    // The small log is run before and after the large one, so that a change in the machine's load falls on both.
    const before = await measure(command, smallLog);
    const large = await measure(command, largeLog);
    const after = await measure(command, smallLog);
    const small = (field) => (before[field] + after[field]) / 2;
    const [memory, time, cpu] = ['peakMb', 'time', 'cpu'].map((field) => large[field] / small(field));
    const figures = [
      small('peakMb').toFixed(0),
      large.peakMb.toFixed(0),
      ...[memory, time, cpu].map((ratio) => ratio.toFixed(2)),
      (1 / large.cpu).toFixed(0),
    ];
    console.log(`| \`${command}\`, ${format} | ${figures.join(' | ')} |`);
    if (memory > MAX_MEMORY_RATIO || Math.max(time, cpu) > MAX_TIME_RATIO) missed.push(`${command}, ${format}`);
  }
}

console.log(`\nTargets: memory at most ${MAX_MEMORY_RATIO} times, and time per byte at most ${MAX_TIME_RATIO} times.`);
if (quick) {
  console.log('--quick checks only the counts: at these sizes the heap is still growing to its working size.');
} else if (missed.length > 0) {
  console.log(`Missed: ${missed.join('; ')}.`);
  process.exitCode = 1;
}
