// From notify to committed, beside the bare driver and Prisma's createMany, and the longest stall of the event loop.
// node test/bench/store-write.bench.mjs [--quick] [sqlite] [postgresql] [mysql]
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { formatRatio, median, pairedRatio } from './statistics.mjs';
import { expectThat, printTable, providers, quick } from './store/setup.mjs';

const PROCESSES = quick ? 2 : 5;
const ROUNDS = quick ? 2 : 4;
const LEAST_RATE = { sqlite: 0.35, postgresql: 0.7, mysql: 0.48 };
const LONGEST_STALL_MS = 35;
const ONE_PROCESS = fileURLToPath(new URL('store/write-rounds.mjs', import.meta.url));

const runs = Object.fromEntries(providers.map((provider) => [provider, []]));
for (let run = 0; run < PROCESSES; run++) {
  for (const provider of providers) {
    const options = { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] };
    runs[provider].push(JSON.parse(execFileSync(process.execPath, [ONE_PROCESS, provider, `${ROUNDS}`], options)));
  }
}

function rowOf(provider, kind) {
  const all = (figure) => runs[provider].map((figures) => figures[kind][figure]);
  const rate = (side) => Math.round(median(all(side)) / 100) * 100;
  const [burst, spread] = ['burst', 'spread'].map((side) => pairedRatio(all(side), all('bare')));
  const longest = Math.max(...all('stallMs'));
  expectThat(longest < LONGEST_STALL_MS, `a stall under ${LONGEST_STALL_MS} ms on ${provider}, with ${kind}`);
  const row = {
    Database: provider,
    eventrail: rate('burst'),
    Driver: rate('bare'),
    '÷ driver, one burst': formatRatio(burst),
    '÷ driver, over many turns': formatRatio(spread),
    'Longest stall in ms: median, worst': `${median(all('stallMs')).toFixed(1)}, ${longest.toFixed(1)}`,
  };
  if (kind !== 'orders') return row;
  const overPrisma = pairedRatio(all('burst'), all('createMany'));
  expectThat(burst.ratio >= LEAST_RATE[provider], `${LEAST_RATE[provider]} of the driver's rate on ${provider}`);
  expectThat(overPrisma.ratio >= 4, `4 times the rate of createMany on ${provider}`);
  return { ...row, '÷ createMany': formatRatio(overPrisma, 1) };
}

const method = `${PROCESSES} processes of ${ROUNDS} paired rounds, with 95% intervals, on Node ${process.versions.node}`;
for (const [kind, title] of [
  ['orders', 'small events'],
  ['webhooks', 'webhook payloads'],
]) {
  printTable(
    `Rows a second, of ${title}: ${method}`,
    providers.map((provider) => rowOf(provider, kind)),
  );
}
