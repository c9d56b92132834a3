import { describe, expect, it } from 'vitest';
import { PROVIDERS } from '../support/databases.js';
import { eventWith, manyEvents, SECOND, sharedStore, START } from './events.js';

const NO_LEVELS = { trace: 0, debug: 0, info: 0, warn: 0, error: 0, fatal: 0 };

describe.each(PROVIDERS)('counts on %s', (provider) => {
  const db = sharedStore(provider);

  it('are by name, level and source, the largest first, and follow the filters', async () => {
    const query = await db.fill([
      ...manyEvents(2500, (at) => ({ name: 'b', source: 'http', payload: { even: at % 2 === 0 } })),
      eventWith({ name: 'a', level: 'error', payload: { even: true } }),
      eventWith({ name: 'A', level: 'error', source: 'HTTP' }),
    ]);
    const pairs = async (counting) => (await counting).map(({ value, count }) => `${value} ${count}`);
    expect(await pairs(query.countBy('name'))).toEqual(['b 2500', 'A 1', 'a 1']);
    expect(await pairs(query.countBy('level'))).toEqual(['info 2500', 'error 2']);
    expect(await pairs(query.countBy('source'))).toEqual(['http 2500', 'null 1', 'HTTP 1']);
    expect(await pairs(query.where({ even: true }).countBy('name'))).toEqual(['b 1250', 'a 1']);
  });

  it('are by time bucket and level, to the nanosecond and before 1970', async () => {
    const times = [-1n, START, START + 60n * SECOND - 1n, START + 180n * SECOND];
    const query = await db.fill(
      times.map((timestamp, at) => eventWith({ timestamp, level: at === 2 ? 'warn' : 'info' })),
    );
    expect(await query.newestFirst().countOverTime({ bucketMs: 60_000 })).toEqual([
      { start: new Date(-60_000), count: 1, levels: { ...NO_LEVELS, info: 1 } },
      { start: new Date('2026-01-01T00:00Z'), count: 2, levels: { ...NO_LEVELS, info: 1, warn: 1 } },
      { start: new Date('2026-01-01T00:03Z'), count: 1, levels: { ...NO_LEVELS, info: 1 } },
    ]);
  });

  it('are by time bucket at the earliest and the latest time that can be stored', async () => {
    const widest = 1e12;
    const times = [-(2n ** 63n) + 1n, -BigInt(widest) * 1_000_000n, -1n, 0n, 2n ** 63n - 1n];
    const query = await db.fill(times.map((timestamp) => eventWith({ timestamp })));
    const buckets = await query.countOverTime({ bucketMs: widest });
    expect(buckets.map(({ start, count }) => `${start / widest}: ${count}`)).toEqual([
      '-10: 1',
      '-1: 2',
      '0: 1',
      '9: 1',
    ]);
  });

  it('give the busiest names with their errors and durations', async () => {
    const query = await db.fill([
      ...manyEvents(100, (at) => ({ name: 'job', durationMs: 100.5 - at, level: at < 3 ? 'fatal' : 'warn' })),
      ...manyEvents(2, () => ({ name: 'plain', level: 'error' })),
      eventWith({ name: 'job' }),
      eventWith({ name: 'rare' }),
    ]);
    expect(await query.overview({ limit: 2 })).toEqual([
      { name: 'job', count: 101, errors: 3, durationMs: { p50: 50.5, p95: 95.5, p99: 99.5, max: 100.5 } },
      { name: 'plain', count: 2, errors: 2 },
    ]);
  });

  it('give percentiles within 1% over many durations of every size', async () => {
    const durations = Array.from({ length: 3000 }, (_, at) => 0.002 * 1.007 ** at);
    const query = await db.fill(manyEvents(3000, (at) => ({ durationMs: durations[(at * 7) % 3000] })));
    const [{ durationMs }] = await query.overview();
    for (const [name, rank] of Object.entries({ p50: 1500, p95: 2850, p99: 2970, max: 3000 })) {
      expect(Math.abs(durationMs[name] / durations[rank - 1] - 1), name).toBeLessThanOrEqual(0.01);
    }
  });
});
