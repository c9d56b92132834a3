// What logging adds to a request's CPU time on Express and Fastify, and requests a second beside pino-http's settings.
//
// A set starts a fresh server for each side, and loads them in turns with short rounds. Each set gives one pair.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { buildSync } from 'esbuild';
import { openClient } from './http/client.mjs';
import { formatRatio, median, pairedRatio, verdict } from './statistics.mjs';

const { values: flags } = parseArgs({
  options: { quick: { type: 'boolean' }, sets: { type: 'string' }, case: { type: 'string' } },
});
const SETS = Number(flags.sets ?? (flags.quick ? 3 : 6));
// For its first 30,000 requests or so, a server's CPU time includes V8's compiling.
const [CONNECTIONS, WARM_UP, ROUNDS, REQUESTS] = [50, 40_000, 12, 2000];
const RATE_LIMIT = 0.75;
/**
 * V8 enlarges the young generation as objects survive, which an idle connection's context does. So here only eventrail's
 * side gets a large one, which costs it cache misses. An app with state of its own has one on every side.
 */
const HEAPS = [
  ['as V8 sizes it', [], 2],
  ['64 MB on all sides', ['--min-semi-space-size=64', '--max-semi-space-size=64'], 1.75],
];
const LABELS = {
  nothing: 'none, same tricks',
  defaults: 'pino-http, defaults',
  tricks: 'pino-http, defaults and same tricks',
  fastest: 'pino-http, fastest settings and same tricks',
  eventrail: 'eventrail',
};
const CASES = [
  [1, flags.quick ? ['fastest', 'eventrail'] : Object.keys(LABELS)],
  [5, ['fastest', 'eventrail']],
];
/** An app with no logging, with the usual logger, and with eventrail. */
const FRAMEWORKS = {
  Express: ['bare', 'defaults', 'eventrail'],
  Fastify: ['fastify-bare', 'fastify-logger', 'fastify-eventrail'],
};

const folder = mkdtempSync(join(tmpdir(), 'eventrail-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

const tricks = join(folder, 'dictionary-mode.mjs');
const source = fileURLToPath(new URL('../../src/integrations/http/dictionary-mode.ts', import.meta.url));
buildSync({ entryPoints: [source], outfile: tricks });

async function start(name, events, heapFlags) {
  const file = join(folder, `${name}.log`);
  const args = [name, file, events, pathToFileURL(tricks)];
  // pino takes no call site, so eventrail gets its quickest way to one.
  const execArgv = [...heapFlags, ...(name === 'eventrail' ? ['--import', 'eventrail/register'] : [])];
  const options = { execArgv, cwd: new URL('.', import.meta.url), env: { NODE_ENV: 'production' } };
  const child = fork(new URL('http/server.mjs', import.meta.url), args, options);
  const died = once(child, 'exit').then(() => Promise.reject(new Error(`The server for ${name} ended.`)));
  const answer = async () => (await Promise.race([once(child, 'message'), died]))[0];
  const client = await openClient((await answer()).port, CONNECTIONS);
  return { name, file, child, client, ask: (command) => (child.send(command), answer()), ms: 0, cpuUs: 0 };
}

async function checkLog({ name, file, ask }, events) {
  await ask('close');
  if (/nothing|bare/.test(name)) return;
  let [requests, lines] = [0, 0];
  for await (const line of createInterface({ input: createReadStream(file) })) {
    const { res, payload } = JSON.parse(line);
    const { statusCode, status = statusCode, route, params } = res ?? payload ?? {};
    const isWhole = route === '/api/orders/:id' && params.expand === 'items' && params.id > 0;
    if (status === 200 && (isWhole || /defaults|tricks|logger/.test(name))) requests++;
    lines++;
  }
  rmSync(file);
  const sent = WARM_UP + ROUNDS * REQUESTS;
  if (requests !== sent || lines !== (name === 'fastify-logger' ? 2 * sent + 1 : sent * events)) {
    throw new Error(`${name} logged ${requests} of ${sent} requests, in ${lines} lines.`);
  }
}

/** Gives each side's requests a second, and its microseconds of CPU a request. */
async function runSet(events, names, heapFlags) {
  const sides = await Promise.all(names.map((name) => start(name, events, heapFlags)));
  try {
    await Promise.all(sides.map(({ client }) => client.send(WARM_UP)));
    for (const side of sides) side.cpuUs -= (await side.ask('usage')).cpuUs;
    for (let round = 0; round < ROUNDS; round++) {
      for (const side of round % 2 === 0 ? sides : sides.toReversed()) {
        const began = performance.now();
        await side.client.send(REQUESTS);
        side.ms += performance.now() - began;
      }
    }
    for (const side of sides) side.cpuUs += (await side.ask('usage')).cpuUs;
    for (const side of sides) await checkLog(side, events);
  } finally {
    for (const { client, child } of sides) {
      client.close();
      child.kill();
    }
  }
  return sides.map(({ ms, cpuUs }) => ({ rate: (ROUNDS * REQUESTS * 1000) / ms, cost: cpuUs / (ROUNDS * REQUESTS) }));
}

console.log(`Node ${process.versions.node}, ${SETS} sets of ${ROUNDS} rounds of ${REQUESTS} requests\n`);

async function runSets(events, names, heapFlags = []) {
  const sets = [];
  while (sets.length < SETS) sets.push(await runSet(events, names, heapFlags));
  return (name, kind) => sets.map((set) => set[names.indexOf(name)][kind]);
}

if (flags.case !== 'rate') {
  console.log(
    '| CPU a request | Young generation | No logging | Its usual logger adds | eventrail adds | Ratio | Limit |',
  );
  console.log('|---|---|--:|--:|--:|--:|--:|');
  for (const [framework, names] of Object.entries(FRAMEWORKS)) {
    for (const [heap, heapFlags, limit] of HEAPS) {
      const column = await runSets(1, names, heapFlags);
      const bare = column(names[0], 'cost');
      const [theirs, ours] = names.slice(1).map((name) => column(name, 'cost').map((cost, at) => cost - bare[at]));
      const ratio = median(ours) / median(theirs);
      const costs = [bare, theirs, ours].map((each) => `${median(each).toFixed(0)} µs`);
      console.log(`| ${[framework, heap, ...costs, ratio.toFixed(2), limit].join(' | ')} |`);
      if (!(ratio <= limit)) process.exitCode = 1;
    }
  }
  console.log();
}

if (flags.case !== 'cost') {
  console.log(
    "| Events a request | Logging | Requests a second | Server's CPU a request | eventrail's rate ÷ this | By CPU time |",
  );
  console.log('|--:|---|--:|--:|--:|--:|');
  for (const [events, names] of CASES) {
    const column = await runSets(events, names);
    for (const name of names) {
      const byRate = pairedRatio(column('eventrail', 'rate'), column(name, 'rate'));
      const byCpu = pairedRatio(column(name, 'cost'), column('eventrail', 'cost'));
      const ratios = [byRate, byCpu].map((ratio) =>
        name === 'eventrail' ? '' : `${formatRatio(ratio)}, ${verdict(ratio, { moreIsBetter: true })}`,
      );
      const rate = Math.round(median(column(name, 'rate'))).toLocaleString('en');
      const cost = `${Math.round(median(column(name, 'cost')))} µs`;
      console.log(`| ${[events, LABELS[name], rate, cost, ...ratios].join(' | ')} |`);
      if (name === 'fastest' && byRate.ratio < RATE_LIMIT) process.exitCode = 1;
    }
  }
  console.log(`\nLimit: at least ${RATE_LIMIT} of pino-http's rate with its fastest settings.`);
}
