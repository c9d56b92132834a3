import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { Reporter } from 'eventrail';
import { RedisStreamSubscriber } from 'eventrail/redis';
import { openStore } from 'eventrail/store';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventrail, namesIn } from '../cli/command.js';
import { ANN } from '../evidence/trail.js';
import { eventWith, manyEvents, START } from '../store/events.js';
import { freshDatabase, freshStore, runSql } from '../support/databases.js';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { REDIS_URL } from '../support/services.js';
import { between, isInsert } from './between.js';

describe('with ClickHouse', () => {
  test('import copies a SQL store, goes on after a failure, and copies back the same', async () => {
    const [{ store: source, url: from }, { store: target, url }] = [await freshStore(), await freshStore('clickhouse')];
    const events = manyEvents(12_000, (at) => ({
      id: `z${12_000 - at}`,
      timestamp: START + BigInt(at >> 3),
      durationMs: at / 7,
    }));
    await source.append(events);
    const proxy = await between(url);
    proxy.step = (statement, pass) => (isInsert(statement) && proxy.inserts().length === 2 ? undefined : pass());
    const copy = ['import', '--from', from, '--db', proxy.url, '--resume', join(scratchFolder(), 'copy.json')];
    expect(await eventrail(copy)).toMatchObject({ code: 1, stderr: expect.stringContaining('Imported 5,000 events.') });
    expect(await eventrail(copy)).toMatchObject({ code: 0, stderr: 'Imported 7,000 events.\n' });
    expect(await target.events.all()).toEqual(events);

    const { store: back, url: to } = await freshStore();
    expect((await eventrail(['import', '--from', url, '--db', to])).code).toBe(0);
    expect(await back.events.all()).toEqual(events);

    await runSql(url, 'TRUNCATE TABLE eventrail_events');
    expect(await eventrail(copy)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('The target lacks events'),
    });
  });

  test('migrate, query, stats, erase and purge work, and the others say what they need', async () => {
    const url = await freshDatabase('clickhouse');
    const run = (...args) => eventrail([...args, '--db', url]);
    expect((await run('migrate', '--feature', 'erasure')).code).toBe(0);
    await using store = await openStore({ url, migrate: false });
    await store.append([
      eventWith({ name: 'a', actor: ANN, payload: { email: 'ann@example.com' } }),
      eventWith({ name: 'b' }),
    ]);
    expect(namesIn((await run('query', '--newest-first')).stdout)).toEqual(['b', 'a']);
    expect(JSON.parse((await run('stats', '--select', 'count', '--format', 'json')).stdout)).toMatchObject([
      { count: 2 },
    ]);
    expect((await run('erase', 'User:7')).code).toBe(0);
    expect((await run('query')).stdout).not.toContain('ann@');
    expect((await run('purge', '--older-than', '1s', '--name', 'b')).code).toBe(0);
    expect(await store.events.named('a', 'b').count()).toBe(1);
    for (const args of [
      ['migrate', '--feature', 'seal'],
      ['schema', '--feature', 'outbox'],
      ['capture', 'install', 'orders'],
    ]) {
      expect((await run(...args)).stderr, args.join()).toContain('needs a SQL database');
    }
  });

  test('consume fills it from a broker', async () => {
    const { store, url } = await freshStore('clickhouse');
    const stream = `eventrail-cli-${randomBytes(6).toString('hex')}`;
    const redis = new Redis(REDIS_URL);
    onTestFinished(() => redis.del(stream).then(() => redis.disconnect()));
    const reporter = new Reporter();
    reporter.subscribe(new RedisStreamSubscriber({ url: REDIS_URL, stream }));
    for (let n = 0; n < 30; n++) reporter.notify('order.placed', { n });
    await reporter.close();
    for (const group of ['first', 'again']) {
      const args = ['consume', '--from', REDIS_URL, '--db', url, '--stream', stream, '--group', group, '--until-empty'];
      expect([(await eventrail(args)).code, await store.events.count()]).toEqual([0, 30]);
    }
  });

  test('a program with setup({ database }) stores its events, and ends by itself', async () => {
    const { store, url } = await freshStore('clickhouse');
    const program = `import { setup } from 'eventrail/setup'; setup({ database: '${url}' }).notify('order.placed');`;
    expect(await startNode(['--input-type=module', '-e', program], { cwd: ROOT }).ended).toMatchObject({
      code: 0,
      stderr: '',
    });
    expect(await store.events.count()).toBe(1);
  });

  const statementsOf = async (...args) =>
    (await Promise.all([[], ['--feature', 'erasure']].map((feature) => eventrail(['schema', ...args, ...feature]))))
      .flatMap(({ stdout }) => stdout.split(/;$/m))
      .filter((text) => text.trim());

  test('schema prints tables that the store can use', async () => {
    const url = await freshDatabase('clickhouse');
    await runSql(url, ...(await statementsOf('--provider', 'clickhouse')));
    await using store = await openStore({ url, migrate: false });
    await store.append([eventWith({ actor: ANN })]);
    expect(await store.erase(ANN)).toBe(1);
  });

  // No cluster can be run here. This shows only that the statements parse, and name the right tables.
  test('on a cluster, every change goes to the replicated tables', async () => {
    const { store: plain, url } = await freshStore('clickhouse');
    await plain.migrate({ features: ['erasure'] });
    const proxy = await between(url);
    const parse = (statement) => runSql(url, `EXPLAIN AST ${statement}`);
    const changes = [];
    proxy.step = async (statement, pass) => {
      if (/^(SELECT|INSERT)/.test(statement)) return pass();
      changes.push(statement);
      await parse(statement);
      await runSql(url, statement.replace(`_local ON CLUSTER 'main'`, ''));
      return { status: 200, body: '' };
    };
    await using store = await openStore({ url: `${proxy.url}?cluster=main` });
    await store.append([eventWith({ actor: ANN })]);
    for (const keys of [['a'], ['b']]) await store.erase(ANN, { keys });
    await store.purge({ olderThan: '1s' });
    const kinds = changes.map((text) =>
      /^(\w+) \w+ eventrail_\w+_local ON CLUSTER 'main' (\w+)/.exec(text).slice(1).join(' '),
    );
    expect(new Set(kinds)).toEqual(new Set(['DELETE WHERE', 'ALTER APPLY', 'ALTER UPDATE', 'ALTER DROP']));

    const tables = await statementsOf('--cluster', 'main');
    for (const statement of tables) await parse(statement);
    expect(tables.map((text) => /ENGINE = (\w+)/.exec(text)[1])).toEqual(
      Array(5).fill(['ReplicatedReplacingMergeTree', 'Distributed']).flat(),
    );
  });
});
