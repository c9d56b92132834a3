// The dashboard's list, chart and overview over HTTP, on SQLite, whose statements run on the server's own thread.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveDashboard } from 'eventrail/dashboard';
import { openStore } from 'eventrail/prisma';

const quick = process.argv.includes('--quick');
const SIZES = quick ? [5000, 50_000] : [100_000, 1_000_000];
const ROUNDS = quick ? 15 : 60;
const MOST_RATIO = 2;
const START_MS = Date.parse('2025-03-01T00:00:00Z');
const SPAN_MS = 30 * 86_400_000;

function* eventsOf(size, from, to) {
  for (let at = from; at < to; at++) {
    yield {
      id: `01955000-0000-7000-8000-${at.toString(16).padStart(12, '0')}`,
      timestamp: BigInt(START_MS + Math.floor((at / size) * SPAN_MS)) * 1_000_000n,
      level: at % 97 === 0 ? 'error' : at % 13 === 0 ? 'warn' : 'info',
      name: at % 6 === 0 ? 'http.request' : `area${at % 8}.step${at % 5}`,
      payload:
        at % 6 === 0
          ? { method: 'GET', path: `/area${at % 37}/${at}`, route: `/area${at % 37}/:id`, status: 200 }
          : { orderId: at >> 4, total: (at % 9000) / 100, currency: 'EUR', channel: 'web' },
      tags: { region: 'eu-west' },
      context: { requestId: `r${at >> 2}`, release: '2.14.0' },
      actor: { type: 'User', id: String(at % 50) },
      group: { type: 'Order', id: String(at >> 4) },
      ...(at % 3 === 0 && { durationMs: 1 + ((at * 7919) % 50_000) / 100 }),
    };
  }
}

async function openSide(folder, size) {
  const store = await openStore({ url: `file:${join(folder, `${size}.db`)}` });
  for (let from = 0; from < size; from += 5000) await store.append(eventsOf(size, from, from + 5000));
  return { size, store, served: await serveDashboard({ store }) };
}

async function timed({ served }, path, signal) {
  const started = performance.now();
  const response = await fetch(served.url + path, { signal });
  const html = await response.text();
  assert.equal(response.status, 200);
  return { ms: performance.now() - started, html };
}

async function listMs(side, path = '', rows = 50) {
  const { ms, html } = await timed(side, path);
  assert.equal(html.match(/data-id=/g).length, rows);
  return ms;
}

/** Asks for the list again and again while a summary runs. After `most` lists, the summary is given up. */
async function listsDuring(side, path, most, pauseMs = 0) {
  const times = [];
  const reader = new AbortController();
  let running = true;
  const summary = timed(side, path, reader.signal)
    .catch((error) => assert.equal(error.name, 'AbortError'))
    .finally(() => (running = false));
  while (running && times.length < most) times.push(await sleep(pauseMs).then(() => listMs(side)));
  reader.abort();
  await summary;
  return times;
}

async function summaryMs(side, path) {
  const { ms, html } = await timed(side, path);
  assert.match(html, new RegExp(`>\\s*${side.size.toLocaleString('en-US')}[ <]`));
  return ms;
}

const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];

/** Each side's times, taken in turns. */
async function sample(sides, rounds, measure) {
  const times = sides.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, side] of sides.entries()) times[at].push(...[await measure(side)].flat());
  }
  return times;
}

function printRow(label, [small, large], hasTarget) {
  const ratio = large / small;
  const missed = hasTarget && ratio > MOST_RATIO;
  if (missed) process.exitCode = 1;
  const target = hasTarget ? `≤ ${MOST_RATIO}${missed ? ', MISSED' : ''}` : '';
  console.log(`| ${label} | ${small.toFixed(1)} ms | ${large.toFixed(1)} ms | ${ratio.toFixed(2)} | ${target} |`);
}

const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
const sides = [];
try {
  for (const size of SIZES) sides.push(await openSide(folder, size));
  await sample(sides, 10, listMs);

  console.log(
    `| Median | ${SIZES.map((size) => `${size.toLocaleString('en-US')} events`).join(' | ')} | Ratio | Target |`,
  );
  console.log('| --- | --- | --- | --- | --- |');
  for (const [label, path, rows] of [
    ['First page', '', 50],
    ['First page of a name', '?name=area3.step3', 50],
    ['First page of errors', '?level=error', 50],
    ['First page of an actor', '?actor=User:7', 50],
    ['One old order', '?group=Order:5', 16],
    ['Its timeline', '?about=Order:5', 16],
  ]) {
    printRow(label, (await sample(sides, ROUNDS, (side) => listMs(side, path, rows))).map(median), true);
  }
  for (const [label, path] of [
    ['The errors, 1 event in 97', 'errors'],
    ['A breakdown of all events', 'breakdown?field=payload.channel'],
    ['A sum by day and a path', 'api/aggregate?select=sum(payload.total)&by=payload.channel&bucket=1d'],
  ]) {
    printRow(label, (await sample(sides, quick ? 1 : 3, async (side) => (await timed(side, path)).ms)).map(median));
  }
  for (const path of ['chart', 'overview']) {
    printRow(
      `The ${path} of all events`,
      (await sample(sides, quick ? 1 : 3, (side) => summaryMs(side, path))).map(median),
    );
    // Short turns, so that both sides meet the same load. A summary that held the list up would let one list through
    // in each turn, after a time that grows with the number of events.
    const turns = await sample(sides, ROUNDS / 5, (side) => listsDuring(side, path, 15));
    printRow(`First page during the ${path}`, turns.map(median), true);
    const whole = await sample(sides, 1, (side) => listsDuring(side, path, Infinity, 50));
    printRow(
      `Slowest first page during a whole ${path}`,
      whole.map((times) => Math.max(...times)),
    );
  }
} finally {
  for (const { served, store } of sides) await served.close().then(() => store.close());
  rmSync(folder, { recursive: true, force: true });
}
