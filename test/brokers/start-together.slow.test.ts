import { expect, onTestFinished, test, vi } from 'vitest';
import { range } from '../delivery/destination.js';
import { HAS, ownBroker, producer, worker } from './brokers.js';

test.each(['redis', 'nats'].filter((kind) => HAS[kind]))(
  'sixteen workers and three producers start together on a new stream of %s, forty times',
  async (kind) => {
    // With more threads, nats-server handles the requests at the same time even on a small machine.
    vi.stubEnv('GOMAXPROCS', '8');
    onTestFinished(() => void vi.unstubAllEnvs());
    const broker = await ownBroker(kind);
    await broker.start();
    for (const round of range(40)) {
      const place = { kind, url: broker.url, stream: `round-${round}` };
      const stored = new Set();
      const store = { append: async (events) => events.filter(({ id }) => stored.add(id)).length };
      const workers = range(16).map(() => worker(place, { store, untilEmpty: true }));
      const producers = range(3).map(() => producer(place));
      await Promise.all([...workers.map(({ done }) => done), ...producers.map(({ send }) => send([round]))]);
      if (stored.size < 3) await worker(place, { store, untilEmpty: true }).done;
      await Promise.all(producers.map(({ reporter }) => reporter.close()));
      expect([stored.size, [...workers, ...producers].flatMap(({ errors }) => errors)]).toEqual([3, []]);
    }
  },
  180_000,
);
