// What each format and each way of writing costs in CPU time, beside buffered JSON. Events are made beforehand.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Reporter } from 'eventrail';
import { LogSubscriber } from 'eventrail/log';

const [COUNT, ROUNDS] = process.argv.includes('--quick') ? [2000, 3] : [20_000, 7];
const rotate = { size: '20MB' };
const CASES = [
  ...['json', 'msgpack', 'pino', 'ecs', 'logfmt', 'pretty'].map((format) => [format, { format }]),
  ['json, rotate', { rotate }],
  ['json, sync', { sync: true }],
  ['json, sync, rotate', { sync: true, rotate }],
];

const reporter = new Reporter({ context: { service: 'shop' } });
reporter.subscribe({ emit() {} });
const events = Array.from({ length: COUNT }, (_, orderId) =>
  reporter.notify('order.placed', { orderId, total: 129.95, user: { id: 5 }, items: [{ sku: 'A1' }], note: 'gift' }),
);

async function microsecondsFor(options) {
  const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
  const log = new LogSubscriber({ destination: join(folder, 'app.log'), ...options });
  const start = process.cpuUsage();
  for (const event of events) log.emit(event);
  await log.close();
  const { user, system } = process.cpuUsage(start);
  rmSync(folder, { recursive: true });
  if (log.stats().delivered !== COUNT) throw new Error(`Records were lost with ${JSON.stringify(options)}.`);
  return (user + system) / COUNT;
}

const times = CASES.map(() => []);
for (let round = 0; round < ROUNDS; round++) {
  for (const [at, [, options]] of CASES.entries()) times[at].push(await microsecondsFor(options));
}
const medians = times.map((list) => list.sort((a, b) => a - b)[Math.floor(ROUNDS / 2)]);

console.log('| To a file | µs of CPU a record | Over json |\n| --- | --- | --- |');
for (const [at, [name]] of CASES.entries()) {
  console.log(`| ${name} | ${medians[at].toFixed(1)} | ${(medians[at] / medians[0]).toFixed(1)} |`);
}
