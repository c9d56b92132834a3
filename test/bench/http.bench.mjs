// Requests a second on Express with no logging, with pino-http and with eventrail. Target: at least pino-http's rate.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import autocannon from 'autocannon';

const quick = process.argv.includes('--quick');
const [ROUNDS, REQUESTS] = quick ? [3, 2000] : [9, 10_000];
const NAMES = [
  'nothing',
  'pino-http',
  'pino-http, buffered and trimmed',
  'pino-http, with dictionary mode',
  'eventrail',
];
const HEADERS = { 'user-agent': 'Mozilla/5.0 (X11; Linux x86_64)', accept: 'application/json' };

const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

async function start(name, at) {
  const file = join(folder, `${at}.log`);
  const child = fork(new URL('http/server.mjs', import.meta.url), [name, file], { env: { NODE_ENV: 'production' } });
  const died = once(child, 'exit').then(() => Promise.reject(new Error(`The server for ${name} ended.`)));
  const answer = async () => (await Promise.race([once(child, 'message'), died]))[0];
  const { port } = await answer();
  return { name, file, child, port, ask: (command) => (child.send(command), answer()), rates: [], costs: [] };
}

async function load(side) {
  const before = await side.ask('usage');
  const url = `http://127.0.0.1:${side.port}/api/orders/42?expand=items&page=2`;
  const began = performance.now();
  let ended;
  // autocannon's own duration is rounded up to its next sample.
  const run = autocannon({ url, headers: HEADERS, connections: 50, amount: REQUESTS, sampleInt: 50, timeout: 60 });
  const result = await run.on('response', () => (ended = performance.now()));
  if (result['2xx'] !== REQUESTS) throw new Error(`${side.name} answered ${result['2xx']} of ${REQUESTS} requests.`);
  const after = await side.ask('usage');
  return { rate: (REQUESTS / (ended - began)) * 1000, cost: (after.cpuUs - before.cpuUs) / REQUESTS };
}

async function checkLog({ name, file, ask }) {
  const { served } = await ask('close');
  if (name === 'nothing') return;
  let logged = 0;
  for await (const line of createInterface({ input: createReadStream(file) })) {
    const { res, payload } = JSON.parse(line);
    if (res?.statusCode === 200 || (payload?.status === 200 && payload.route === '/api/orders/:id')) logged++;
  }
  if (logged !== served) throw new Error(`${name} logged ${logged} of ${served} requests.`);
}

const sides = await Promise.all(NAMES.map(start));
try {
  for (const side of sides) await load(side);
  for (let round = 0; round < ROUNDS; round++) {
    for (let turn = 0; turn < sides.length; turn++) {
      const side = sides[(round + turn) % sides.length];
      const { rate, cost } = await load(side);
      side.rates.push(rate);
      side.costs.push(cost);
    }
  }
  for (const side of sides) await checkLog(side);
} finally {
  for (const { child } of sides) child.kill();
  rmSync(folder, { recursive: true, force: true });
}

const ours = sides.at(-1);
const ratioTo = (side) => median(ours.rates.map((rate, round) => rate / side.rates[round]));
console.log(`Express, 50 connections, median of ${ROUNDS} rounds of ${REQUESTS} requests\n`);
console.log("| Logging | Requests a second | Server's CPU a request | eventrail's rate ÷ this |\n|---|--:|--:|--:|");
for (const side of sides) {
  const rate = Math.round(median(side.rates)).toLocaleString('en');
  console.log(`| ${side.name} | ${rate} | ${Math.round(median(side.costs))} µs | ${ratioTo(side).toFixed(2)} |`);
}
const ratio = ratioTo(sides[1]);
console.log(`\nTarget, at least 1.00 against pino-http: ${ratio >= 1 ? 'met' : 'missed'}.`);
process.exitCode = ratio >= 1 ? 0 : 1;
