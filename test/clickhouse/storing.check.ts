import { openStore, StoreSubscriber } from 'eventrail/store';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Aggregator } from '../../src/filters/aggregate/aggregator.js';
import { parseQuestion } from '../../src/filters/aggregate/question.js';
import { inUtc } from '../../src/formats/text/zone.js';
import { ANN, BOB } from '../evidence/trail.js';
import { eventWith, idsOf, manyEvents, SECOND, START } from '../store/events.js';
import { freshDatabase, freshStore, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { between, isInsert } from './between.js';

const DAY = 86_400n * SECOND;
const PATIENTLY = 30_000;

/** All that the table's files hold, deleted rows and old copies too. */
const onDisk = async (url) =>
  JSON.stringify(await runSql(url, 'SELECT * FROM eventrail_events SETTINGS apply_deleted_mask = 0'));

/** A store that misses what others have stored, as one does when they write at the same moment. */
async function racingStore(url) {
  const proxy = await between(url);
  proxy.step = (statement, pass) =>
    statement.includes(' AS known FROM eventrail_events') ? { status: 200, body: '' } : pass();
  const store = await openStore({ url: proxy.url });
  onTestFinished(() => store.close());
  return store;
}

describe('on ClickHouse', () => {
  it('retries in any grouping show each event once, before any merge', async () => {
    const { store, url } = await freshStore('clickhouse');
    await runSql(url, 'SYSTEM STOP MERGES eventrail_events');
    const events = manyEvents(400, (at) => ({
      timestamp: START + BigInt(at >> 2) * (DAY / 4n),
      level: at % 7 ? 'info' : 'error',
      durationMs: at,
      context: { requestId: `r${at % 50}`, tenant: at % 2 },
      ...(at > 0 && { parentId: 'root' }),
      ...(at === 0 && { id: 'root' }),
    }));
    const { next } = await store.events.arrivals();
    await store.append(events);
    const racing = await racingStore(url);
    for (const some of fc.sample(fc.shuffledSubarray(events, { minLength: 50 }), { seed: 37, numRuns: 6 }))
      await racing.append(some);
    expect((await runSql(url, 'SELECT id FROM eventrail_events')).length).toBeGreaterThan(700);

    const [paged, arrived] = [[], []];
    for (let after = null; after !== undefined;) {
      const page = await store.events.newestFirst().page({ limit: 37, after });
      paged.unshift(...page.events.reverse());
      after = page.next;
    }
    for (let poll: any = { next, more: true }; poll.more; arrived.push(...poll.events))
      poll = await store.events.arrivals({ after: poll.next });
    expect([idsOf(paged), idsOf(arrived)]).toEqual([idsOf(events), idsOf(events)]);
    expect(await store.events.aggregate({ select: ['count', 'sum(duration)'] })).toEqual([
      { count: 400, 'sum(duration)': 79_800 },
    ]);
    const narrow = [
      store.events.requestId('r7'),
      store.events.level('error'),
      store.events.matching('context.tenant=1'),
    ];
    expect(await Promise.all(narrow.map((query) => query.count()))).toEqual([8, 58, 200]);
    expect((await store.tree('root')).children).toHaveLength(399);
    expect(await store.append(events)).toBe(0);
  });

  it('erases many people with a few rewrites', async () => {
    const { store, url } = await freshStore('clickhouse');
    const people = Array.from({ length: 200 }, (_, id) => ({ type: 'User', id: String(id) }));
    const fieldsAt = (at) => ({ context: { requestId: `r${at >> 1}` }, payload: { email: 'ann@example.com' } });
    await store.append(manyEvents(400, (at) => ({ ...fieldsAt(at), ...(at % 2 && { actor: people[at >> 1] }) })));
    const proxy = await between(url);
    await using eraser = await openStore({ url: proxy.url });
    expect(await eraser.erase(people)).toBe(400);
    expect(proxy.statements.filter((text) => text.startsWith('DELETE FROM eventrail_events')).length).toBeLessThan(20);
    expect(JSON.stringify(await store.events.all())).not.toContain('ann@');
  });

  it('a late copy does not bring back what was forgotten', async () => {
    const { store, url } = await freshStore('clickhouse');
    const event = eventWith({ actor: ANN });
    await store.append([event]);
    await store.forget(ANN);
    await (await racingStore(url)).append([event]);
    expect([await store.events.actor(ANN).count(), (await store.find(event.id)).actor]).toEqual([0, undefined]);
  });

  it('an edit that read an event before an erasure does not write it back', async () => {
    const { store, url } = await freshStore('clickhouse');
    await store.append([eventWith({ id: 'both', actor: ANN, target: BOB, payload: { email: 'ann@example.com' } })]);
    await store.erase({ type: 'User', id: 'first' });
    const proxy = await between(url);
    await using other = await openStore({ url: proxy.url });
    let erasing;
    // Its clock is later than the erasure's, and its row is from before.
    proxy.step = async (statement, pass) => {
      const answer = await pass();
      if (!statement.includes('AS now_us') || erasing) return answer;
      await (erasing = store.erase(ANN));
      const [{ us }] = await runSql(url, 'SELECT toString(toUnixTimestamp64Micro(now64(6))) AS us');
      return { ...answer, body: answer.body.replace(/(?<="now_us":")\d+/, us) };
    };
    await other.forget(BOB);
    expect(await erasing).toBe(1);
    expect(JSON.stringify(await store.find('both'))).not.toContain('ann@');
  });

  it('the calls of one store share an INSERT, and a small one is for the server to gather', async () => {
    const proxy = await between(await freshDatabase('clickhouse'));
    await using store = await openStore({ url: proxy.url });
    await Promise.all(Array.from({ length: 500 }, (_, n) => store.record('order.placed', { n })));
    expect(await store.events.count()).toBe(500);
    expect(proxy.inserts().length).toBeLessThan(10);
    for (const insert of proxy.inserts()) expect(insert).toMatch(/wait_for_async_insert = 1.* async_insert = 1 FORMAT/);
  });

  it('writers wait when the server has too many parts, and lose nothing', async () => {
    const { store, url } = await freshStore('clickhouse');
    await runSql(
      url,
      'ALTER TABLE eventrail_events MODIFY SETTING parts_to_delay_insert = 100, parts_to_throw_insert = 4',
      'SYSTEM STOP MERGES eventrail_events',
    );
    const proxy = await between(url);
    proxy.step = async (_, pass) => {
      const answer = await pass();
      if (answer.body.includes('TOO_MANY_PARTS'))
        await runSql(url, 'SYSTEM START MERGES eventrail_events', 'OPTIMIZE TABLE eventrail_events');
      return answer;
    };
    const write = async (event) => {
      await using writer = await openStore({ url: proxy.url });
      return await writer.append([event]);
    };
    for (const event of manyEvents(6)) expect(await write(event)).toBe(1);
    expect([await store.events.count(), proxy.inserts().length > 6]).toEqual([6, true]);
  });

  it('an event that the server refuses takes no other call with it', async () => {
    const { store, url } = await freshStore('clickhouse');
    await runSql(url, `ALTER TABLE eventrail_events ADD CONSTRAINT no_bad CHECK name != 'bad'`);
    const results = await Promise.allSettled(['a', 'b', 'bad', 'c'].map((name) => store.append([eventWith({ name })])));
    expect(results.map((each: any) => each.value ?? each.reason.name)).toEqual([1, 1, 'EventsRefusedError', 1]);
  });

  it('arrivals include an INSERT that appears after a later one was seen', async () => {
    const { store, url } = await freshStore('clickhouse');
    const { next } = await store.events.arrivals();
    const [{ seq }] = await runSql(url, 'SELECT toString(generateSnowflakeID()) AS seq');
    await store.append([eventWith({ id: 'quick' })]);
    const first = await store.events.arrivals({ after: next, waitForCommits: true });
    const columns = 'seq, id, timestamp_ns, level, name, payload, tags, context';
    await runSql(
      url,
      `INSERT INTO eventrail_events (${columns}) VALUES (${seq}, 'slow', 1, 'info', 'a', '{}', '{}', '{}')`,
    );
    const second = await store.events.arrivals({ after: first.next, waitForCommits: true });
    expect([idsOf(first.events), idsOf(second.events)]).toEqual([['quick'], ['slow']]);
  });

  it('sums and percentiles are those of a file, also where numbers cancel or its JSON parser gives up', async () => {
    const { store } = await freshStore('clickhouse');
    const cents = fc.sample(fc.integer({ min: 1, max: 99_999 }), { seed: 37, numRuns: 4000 }).map((n) => n / 100);
    const odd = [1e20, -1e20, 1e-300, 1e300, -1e300, 999.9999999999999, 1000, 0, '7', true, [1]];
    const values = [...cents, ...cents.map((n) => 0.01 - n), ...odd, ...odd];
    const events = values.map((n, at) =>
      eventWith({ payload: { text: 'a,}"n":', ...(at % 2 && { deep: { big: at % 1000 === 1 ? 1e20 : 1 } }), n } }),
    );
    const plain = values.map((n) => eventWith({ name: 'flat', payload: { list: ['],', 'n'], n } }));
    await store.append([...events, ...plain]);
    const options = {
      select: ['sum', 'avg', 'min', 'max', 'p1', 'p50', 'p99.9'].map((kind) => `${kind}(payload.n)`),
      by: ['name'],
    };
    for (const limit of [1e4, Infinity]) {
      const isWanted = ({ payload: { n } }) => limit === Infinity || (typeof n === 'number' && Math.abs(n) < limit);
      const expected = new Aggregator(parseQuestion(options, inUtc));
      for (const event of [...events, ...plain].filter(isWanted)) expected.add(event);
      const query = limit === Infinity ? store.events : store.events.where('n', (n) => isWanted({ payload: { n } }));
      const [found, wanted] = [await query.aggregate(options), await expected.rows()];
      // Beside 1e300, the small numbers' sum depends on the order of adding.
      const exact = (rows) =>
        rows.map((row) => (limit === Infinity ? { ...row, 'sum(payload.n)': 0, 'avg(payload.n)': 0 } : row));
      expect(exact(found).sort((a, b) => (a.name < b.name ? -1 : 1))).toEqual(
        exact(wanted).sort((a, b) => (a.name < b.name ? -1 : 1)),
      );
    }
  });
});

describe('removing events from ClickHouse', () => {
  const month = () =>
    manyEvents(60, (at) => ({
      timestamp: START + BigInt(at) * (DAY / 2n),
      name: at % 2 ? 'http.request' : 'order.placed',
      level: at % 5 ? 'info' : 'error',
    }));

  it('drops whole weeks, and deletes only the rest row by row', async () => {
    const proxy = await between(await freshDatabase('clickhouse'));
    await using store = await openStore({ url: proxy.url });
    const events = month();
    await store.append(events);
    expect(await store.purge({ olderThan: START + 16n * DAY })).toBe(32);
    expect(idsOf(await store.events.all())).toEqual(idsOf(events.slice(32)));
    const verbs = proxy.statements.flatMap((statement) => /DROP PARTITION|^DELETE/.exec(statement) ?? []);
    expect(verbs).toEqual([...Array(4).fill('DROP PARTITION'), 'DELETE']);
  });

  it('by name, in the background, frees the disk of the weeks that have passed', async () => {
    const { store, url } = await freshStore('clickhouse');
    await store.append(month().map((event) => ({ ...event, timestamp: event.timestamp - 1000n * DAY })));
    const purging = await openStore({ url, purgeAfter: { 'http.*': '14d' } });
    onTestFinished(() => purging.close());
    await vi.waitFor(async () => expect(await onDisk(url)).not.toContain('http.request'), PATIENTLY);
    expect(await store.events.countBy('name')).toEqual([{ value: 'order.placed', count: 30 }]);
  });

  it.each(['erase', 'forget', 'delete', 'purge'])(
    '%s hides the data at once, and then takes it off the disk',
    async (verb) => {
      const { store, url } = await freshStore('clickhouse');
      const ann = { type: 'User', id: 'ann@example.com' };
      const theirs = eventWith({ actor: ann });
      await store.append([...month(), theirs]);
      await (await racingStore(url)).append([theirs]);
      expect(await onDisk(url)).toContain('ann@');
      const given = { delete: theirs.id, purge: { olderThan: '1s', matching: 'actor=User' } }[verb] ?? ann;
      expect(await store[verb](given)).toBe(1);
      expect(JSON.stringify(await runSql(url, 'SELECT * FROM eventrail_events'))).not.toContain('ann@');
      await vi.waitFor(async () => expect(await onDisk(url)).not.toContain('ann@'), PATIENTLY);
      expect(await store.events.named('order.*', 'http.*').count()).toBe(60);
    },
  );
});

it('ClickHouse gets the audit trail through the outbox of a SQL store, and log lines directly', async () => {
  const { store: everything, url } = await freshStore('clickhouse');
  const proxy = await between(url);
  const { reporter } = recordingReporter();
  const copy = new StoreSubscriber({ url: proxy.url });
  const trail = new StoreSubscriber({ url: await freshDatabase('sqlite'), outbox: { clickhouse: copy }, reporter });
  reporter.subscribe(trail, { name: 'order.*' });
  reporter.subscribe(new StoreSubscriber({ url }));
  let failures = 1;
  proxy.step = (statement, pass) => (statement.includes('AS known') && failures-- > 0 ? undefined : pass());
  await trail.transaction(() => reporter.notify('order.placed'));
  await trail.transaction(() => (reporter.notify('order.undone'), Promise.reject(new Error('no')))).catch(() => {});
  await trail.store.append([eventWith({ name: 'order.imported' })]);
  reporter.info('cache.missed');
  await reporter.close({ timeoutMs: PATIENTLY });
  expect((await everything.events.all()).map(({ name }) => name).sort()).toEqual([
    'cache.missed',
    'order.imported',
    'order.placed',
  ]);
  expect([failures < 0, proxy.statements.some(isInsert)]).toEqual([true, true]);
});
