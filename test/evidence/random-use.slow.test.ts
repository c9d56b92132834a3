import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { eventWith, manyEvents, START } from '../store/events.js';
import { connectBare, PROVIDERS } from '../support/databases.js';
import { privateKey, publicKey, sealedTrail, storeOn } from './trail.js';

const SEED = 18;
const TABLES = ['eventrail_events', 'eventrail_checkpoints', 'eventrail_blocks'];
const user = (n) => ({ type: 'User', id: String(n % 12) });

describe.each(PROVIDERS)('on %s', (provider) => {
  it('verify finds every random edit, deletion and reordering by SQL, even after more sealing', async () => {
    const { store, url, checkpoints } = await sealedTrail(provider);
    const { query, end } = await connectBare(url);
    // Three blocks with few events each, and several checkpoints to a block.
    for (let round = 0; round < 6; round++) {
      await store.append(manyEvents(10, (at) => ({ actor: user(at), durationMs: at / 7, payload: { at } })));
      await query(
        `UPDATE eventrail_events SET seq = seq + ${(round >> 1) * 1000} WHERE seq > ${round * 10} AND timestamp_ns = (SELECT t FROM (SELECT MAX(timestamp_ns) AS t FROM eventrail_events) newest)`,
      );
      await store.seal();
    }
    await store.erase(user(3));
    await store.forget(user(4));
    await store.close();
    const log = checkpoints();
    const rows = (await query('SELECT seq, id FROM eventrail_events')).map(({ seq, id }) => [Number(seq), String(id)]);
    const blocks = (await query('SELECT block FROM eventrail_blocks')).map(({ block }) => Number(block));
    for (const table of TABLES) await query(`CREATE TABLE ${table}_copy AS SELECT * FROM ${table}`);

    const row = fc.constantFrom(...rows);
    const number = fc.integer({ min: 1, max: log.length });
    const two = (arbitrary) => fc.uniqueArray(arbitrary, { minLength: 2, maxLength: 2 });
    const swap = (table, key, a, b) =>
      [
        [a, 999_999],
        [b, a],
        [999_999, b],
      ].map(([from, to]) => `UPDATE ${table} SET ${key} = ${to} WHERE ${key} = ${from}`);
    const column = fc.constantFrom(
      ...'id name level message source actor_type actor_id target_type target_id group_type group_id'.split(' '),
      ...'parent_id request_id payload tags context source_location extra'.split(' '),
    );
    const assignment = fc.oneof(
      fc.tuple(column, fc.stringMatching(/^[x-zé]{0,5}$/)).map(([name, text]) => `${name} = '${text}'`),
      fc.integer({ min: 1, max: 1e9 }).map((step) => `timestamp_ns = timestamp_ns - ${step}`),
      fc.constant('duration_ms = 99.5'),
      fc.constant(`payload = '{}', tags = '{}', context = '{}', message = NULL, actor_id = 'erased_0'`),
    );
    // Each is the statements, and the events or checkpoints that verify must name.
    const tampering = fc.oneof(
      {
        weight: 4,
        arbitrary: fc
          .tuple(row, assignment)
          .map(([[seq, id], set]) => [[`UPDATE eventrail_events SET ${set} WHERE seq = ${seq}`], [id]]),
      },
      row.map(([seq, id]) => [[`DELETE FROM eventrail_events WHERE seq = ${seq}`], [id]]),
      row.map(([seq, id]) => [[`UPDATE eventrail_events SET seq = seq + 500 WHERE seq = ${seq}`], [id]]),
      two(row).map(([a, b]: any) => [swap('eventrail_events', 'seq', a[0], b[0]), [a[1], b[1]]]),
      number.map((n) => [[`DELETE FROM eventrail_checkpoints WHERE number = ${n}`], [n]]),
      two(number).map(([a, b]) => [swap('eventrail_checkpoints', 'number', a, b), [a, b]]),
      fc
        .tuple(number, fc.constantFrom(`body = REPLACE(body, 'Z"', '1Z"')`, `signature = ''`, 'block = block + 1'))
        .map(([n, set]) => [[`UPDATE eventrail_checkpoints SET ${set} WHERE number = ${n}`], [n]]),
      fc.constantFrom(...blocks).map((block) => [[`DELETE FROM eventrail_blocks WHERE block = ${block}`], []]),
    );

    const property = fc.asyncProperty(tampering, fc.boolean(), async ([statements, named]: any, sealsAgain) => {
      for (const table of TABLES) {
        await query(`DELETE FROM ${table}`);
        await query(`INSERT INTO ${table} SELECT * FROM ${table}_copy`);
      }
      const { store: fresh } = await storeOn(url, sealsAgain ? { seal: { privateKey } } : {});
      expect(await fresh.verify({ publicKey, checkpoint: log })).toMatchObject({ ok: true, sealed: rows.length });
      for (const statement of statements) await query(statement);
      if (sealsAgain) await fresh.seal();
      const { ok, problems } = await fresh.verify({ publicKey });
      await fresh.close();
      expect(ok).toBe(false);
      expect(problems.map(({ eventId, checkpoint }) => eventId ?? checkpoint)).toEqual(expect.arrayContaining(named));
    });
    await fc.assert(property, { seed: SEED, numRuns: 50, endOnFailure: true }).finally(end);
  });

  it('random honest use by several writers never fails verify, while it runs or afterwards', async () => {
    const first = await sealedTrail(provider, [], { recordActions: true });
    const holders = [first, await storeOn(first.url, { seal: { privateKey, intervalMs: 15 } })];
    const writers = [await storeOn(first.url), await storeOn(first.url)];
    let made = 0;
    const batch = (size, n) =>
      manyEvents(size, (at) => ({
        id: `n${made++}`,
        name: at % 3 === 0 ? 'http.request' : 'order.placed',
        timestamp: START + BigInt(made),
        // Each event is a request of its own, so that none is sealed before its request is known to be erased.
        context: { requestId: `r${made}`, ip: '192.0.2.1' },
        ...(at % 40 === 0 && { target: user(n + at), payload: { email: 'ann@example.com' } }),
        ...(at % 50 === 1 && { parentId: `n${made - 2}` }),
      }));
    const verify = async ({ store }) => expect((await store.verify({ publicKey })).problems).toEqual([]);
    const writing = [
      ({ store }, n) => store.append(batch(n % 300, n)),
      // An id that is there already leaves a gap in seq.
      ({ store }, n) => store.append([eventWith({ id: `n${n % made}` }), ...batch(3, n)]),
      ({ store }, n) => store.record('noted', { n }, { actor: user(n) }),
      verify,
    ];
    const holding = [
      ...writing,
      ({ store }) => store.seal(),
      ({ store }, n) => store.erase(user(n), n % 2 ? { keys: ['email'] } : {}),
      ({ store }, n) => store.forget(user(n)),
      async ({ store }, n) => {
        await store.delete(`n${50 * (n % 10)}`);
        // A purge may have taken all of those by now, so it deletes a new one too.
        const events = batch(2, n);
        await store.append(events);
        await store.seal();
        await store.delete(events[0].id);
      },
      ({ store }, n) => store.purge({ olderThan: START + BigInt(n % (made + 1)), named: n % 4 ? 'http.*' : '*' }),
    ];
    const run = async (who, steps, seed) => {
      const script = fc.sample(fc.tuple(fc.constantFrom(...steps), fc.noBias(fc.nat(100_000))), { seed, numRuns: 30 });
      for (const [step, n] of script) await step(who, n);
    };
    await first.store.append(batch(600, 0));
    await Promise.all([
      ...holders.map((who, at) => run(who, holding, SEED + at)),
      ...writers.map((who, at) => run(who, writing, SEED + 2 + at)),
    ]);
    await first.store.seal();
    const log = holders.flatMap(({ checkpoints }) => checkpoints());
    const sealed = await first.store.events.count();
    expect(await first.store.verify({ checkpoint: log })).toEqual({ ok: true, sealed, unsealed: 0, problems: [] });
    expect(new Set(log.map(({ payload }) => payload.action)).size).toBe(5);
    // A writer that loses a race with both an erasure and the sealing says so. Nothing else may go wrong.
    const messages = [...holders, ...writers].flatMap(({ errors }) => errors.map(({ message }) => message));
    expect(messages.filter((message) => !message.includes('sealed before they could be erased'))).toEqual([]);
  });
});
