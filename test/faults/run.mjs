// npm run faults -- [--quick] [--seed N] [--events N] [--broker redis|nats]
// Needs redis-server and nats-server installed, and PostgreSQL at EVENTRAIL_TEST_POSTGRES.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { BROKER_KINDS } from './brokers.mjs';
import { runScenario } from './scenario.mjs';

const text = { type: 'string' };
const { values } = parseArgs({ options: { quick: { type: 'boolean' }, seed: text, events: text, broker: text } });
const settings = {
  events: Number(values.events ?? (values.quick ? 6000 : 200_000)),
  rounds: values.quick ? 1 : 6,
  seed: Number(values.seed ?? randomInt(2 ** 30)),
};
const kinds = BROKER_KINDS.filter((kind) => kind === (values.broker ?? kind));
if (kinds.length === 0 || !Object.values(settings).every((value) => Number.isInteger(value) && value > 0)) {
  console.error('--seed and --events take a whole number above 0, and --broker takes redis or nats.');
  process.exit(2);
}

const interrupted = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupted.abort(new Error(`Got ${signal}.`)));

console.log(`Seed ${settings.seed}\n`);
console.log('| Broker | Seen spooled | Stored | kill -9 | Repeats absorbed | Seconds | Result |');
console.log('|---|---|---|---|---|---|---|');
for (const kind of kinds) {
  const start = performance.now();
  const { faults, spooled, stored, kills, repeats } = await runScenario(kind, settings, interrupted.signal);
  if (spooled < settings.events) faults.push('too few events were spooled');
  const seconds = Math.round((performance.now() - start) / 1000);
  const result = faults.join('; ') || 'no gap, no repeat';
  console.log(`| ${[kind, spooled, stored, kills, repeats, seconds, result].join(' | ')} |`);
  if (faults.length > 0) process.exitCode = 1;
}
