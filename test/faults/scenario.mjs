import { spawn } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { openStore } from 'eventrail/prisma';
import { audit } from './audit.mjs';
import { createBroker, end } from './brokers.mjs';
import { createSchema } from './database.mjs';

const PRODUCERS = 3;
const WORKERS = 2;
const PATIENCE_MS = 300_000;

/** The Park-Miller generator. The seed fixes who is killed and when; the machine's timing still varies. */
function randomFrom(seed) {
  let state = (seed % 2147483646) + 1;
  const next = () => (state = (state * 48271) % 2147483647) / 2147483647;
  next();
  return next;
}

/** Producers, workers and a broker, all of which can be killed. */
class Fleet {
  /** For each run of a producer, the last number that it saw spooled. */
  spooled = new Map();
  repeats = 0;
  batches = 0;
  producers = Array.from({ length: PRODUCERS }, () => ({ allowed: 0, runs: [] }));
  workers = [];
  children = [];

  constructor(broker, db, spool) {
    Object.assign(this, { broker, db, spool });
  }

  launch(script, args, onLine) {
    const child = spawn(process.execPath, [fileURLToPath(new URL(script, import.meta.url)), ...args]);
    const entry = { child, script, stderr: '', done: false };
    child.stdin.on('error', () => {});
    child.stderr.on('data', (text) => (entry.stderr = entry.stderr.slice(-2000) + text));
    createInterface({ input: child.stdout }).on('line', (line) => onLine(line, entry));
    child.on('close', () => (entry.done = true));
    this.children.push(entry);
    return entry;
  }

  async until(what, condition) {
    for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(2)) {
      const failed = this.children.find(({ child, done }) => done && child.exitCode > 0);
      if (failed) throw new Error(`${failed.script} exited with ${failed.child.exitCode}:\n${failed.stderr}`);
      if (condition()) return;
      if (Date.now() < deadline) continue;
      const said = this.children.flatMap(({ done, script, stderr }) => (done ? [] : `${script}: ${stderr}`));
      throw new Error(`Gave up waiting until ${what}.\n${said.join('\n')}`);
    }
  }

  spooledBy({ runs }) {
    return runs.reduce((sum, run) => sum + this.spooled.get(run), 0);
  }

  startProducer(index) {
    const slot = this.producers[index];
    const run = `producer-${index}-run-${slot.runs.length}`;
    slot.runs.push(run);
    this.spooled.set(run, 0);
    slot.process = this.launch('producer.mjs', [this.broker.url, this.spool, run], (line) => {
      this.spooled.set(run, Number(line));
    });
    slot.process.child.stdin.write(`${slot.allowed - this.spooledBy(slot)}\n`);
  }

  allow(count) {
    for (const slot of this.producers) {
      slot.allowed += count;
      slot.process.child.stdin.write(`${count}\n`);
    }
  }

  startWorker(mode = 'for-ever') {
    const worker = this.launch('worker.mjs', [this.broker.url, this.db, mode], (line, entry) => {
      if (line === 'ready') entry.ready = true;
      if (line.startsWith('repeats')) this.repeats += Number(line.split(' ')[1]);
      if (line !== 'storing') return;
      this.batches++;
      this.lastToStore = entry;
    });
    this.workers.push(worker);
    return this.until('a worker is ready', () => worker.ready);
  }

  async kill(entry, signal) {
    await end(entry.child, signal);
    await this.until('a process has ended', () => entry.done);
  }
}

/** Each waits until its victim is at work, so that no kill falls on an idle fleet. */
const FAULTS = {
  async producer(fleet, random, share) {
    const index = Math.floor(random() * PRODUCERS);
    const slot = fleet.producers[index];
    const moment = slot.allowed - share * (0.3 + 0.6 * random());
    await fleet.until('a producer is at work', () => fleet.spooledBy(slot) >= moment);
    await fleet.kill(slot.process);
    fleet.startProducer(index);
  },
  async worker(fleet, random) {
    const { batches } = fleet;
    await fleet.until(
      'a worker is storing',
      () => fleet.batches > batches && fleet.workers.includes(fleet.lastToStore),
    );
    const victim = fleet.lastToStore;
    await sleep(random() * 30);
    await fleet.kill(victim);
    fleet.workers = fleet.workers.filter((worker) => worker !== victim);
    await fleet.startWorker();
  },
  async broker(fleet, random, share) {
    const [slot] = fleet.producers;
    const moment = slot.allowed - share * (0.3 + 0.6 * random());
    await fleet.until('events are flowing', () => fleet.spooledBy(slot) >= moment);
    await fleet.broker.kill();
    // With nowhere to send them, this producer dies with events that only its spool has.
    await sleep(50 + random() * 300);
    await fleet.kill(slot.process);
    await fleet.broker.start();
    fleet.startProducer(0);
  },
};

async function storedNumbers(url) {
  const store = await openStore({ url });
  const stored = new Map();
  try {
    for await (const { payload } of store.events) {
      if (!stored.has(payload.run)) stored.set(payload.run, []);
      stored.get(payload.run).push(payload.number);
    }
  } finally {
    await store.close();
  }
  return stored;
}

async function play(fleet, { events, rounds, seed }) {
  const random = randomFrom(seed);
  const plan = Object.keys(FAULTS)
    .flatMap((name) => Array.from({ length: rounds }, () => [random(), name]))
    .sort(([a], [b]) => a - b);
  const share = Math.ceil(events / PRODUCERS / plan.length);
  await fleet.broker.start();
  fleet.producers.forEach((_, index) => fleet.startProducer(index));
  await Promise.all(Array.from({ length: WORKERS }, () => fleet.startWorker()));
  for (const [, name] of plan) {
    fleet.allow(share);
    await FAULTS[name](fleet, random, share);
    await fleet.until('all is spooled', () => fleet.producers.every((slot) => fleet.spooledBy(slot) >= slot.allowed));
  }
  for (const slot of fleet.producers) slot.process.child.stdin.end();
  await fleet.until('the producers have flushed', () => fleet.producers.every((slot) => slot.process.done));
  const running = [...fleet.workers];
  await fleet.startWorker('until-empty');
  await fleet.until('the stream is empty', () => fleet.workers.at(-1).done);
  for (const worker of running) await fleet.kill(worker, 'SIGTERM');
  return running.filter(({ child }) => child.exitCode !== 0).map(() => 'a worker did not stop cleanly on SIGTERM');
}

/** Sends `events` through a broker to PostgreSQL, with `rounds` of each kind of fault, and audits the store. */
export async function runScenario(kind, settings, signal) {
  const database = await createSchema();
  const folder = mkdtempSync(join(tmpdir(), 'eventrail-faults-'));
  const fleet = new Fleet(await createBroker(kind, folder), database.url, join(folder, 'spool'));
  const aborted = new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
  try {
    const faults = await Promise.race([play(fleet, settings), aborted]);
    const stored = await storedNumbers(database.url);
    faults.push(...audit(fleet.spooled, stored));
    if (readdirSync(fleet.spool).some((name) => name.endsWith('.spool'))) faults.push('the spool is not empty');
    return {
      faults,
      spooled: [...fleet.spooled.values()].reduce((sum, last) => sum + last, 0),
      stored: [...stored.values()].reduce((sum, numbers) => sum + numbers.length, 0),
      kills: fleet.children.filter(({ child }) => child.signalCode === 'SIGKILL').length + settings.rounds,
      repeats: fleet.repeats,
    };
  } finally {
    await Promise.all([...fleet.children.map(({ child }) => end(child)), fleet.broker.kill()]);
    rmSync(folder, { recursive: true, force: true });
    await database.drop();
  }
}
