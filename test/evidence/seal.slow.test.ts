import { createHash, createPrivateKey, generateKeyPairSync, sign } from 'node:crypto';
import { createStore, openStore, PrismaSubscriber, QueryError, StoreSchemaError } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { eventWith, idsOf, manyEvents, START } from '../store/events.js';
import { connectBare, freshDatabase, PROVIDERS, SERVERS } from '../support/databases.js';
import {
  ANN,
  BOB,
  BY_HAND,
  dumpOf,
  newKeys,
  plainTrail,
  privateKey,
  problemsOf,
  publicKey,
  sealedTrail,
  storeOn,
  tablesIn,
} from './trail.js';

const PATIENTLY = { timeout: 30_000 };
const sha256 = (text) => createHash('sha256').update(text).digest('hex');
const whole = (id) =>
  eventWith({
    id,
    message: 'héllo 🌍',
    source: 'job',
    durationMs: 0.1 + 0.2,
    actor: ANN,
    target: { type: 'Order', id: 'long'.repeat(100) },
    group: { type: 'Shop', id: '1' },
    parentId: 'parent',
    payload: { total: 5 },
    tags: { a: true },
    context: { requestId: 'r1' },
    sourceLocation: { filepath: 'app.ts', lineno: 1 },
  });
const insertRow = (id, seq = undefined) =>
  `INSERT INTO eventrail_events (${seq ? 'seq, ' : ''}id, timestamp_ns, level, name, payload, tags, context)
    VALUES (${seq ? `${seq}, ` : ''}'${id}', 1, 'info', 'late', '{}', '{}', '{}')`;

/** A trail with one checkpoint for each of its events. */
async function withCheckpoints(provider, ids) {
  const trail = await sealedTrail(provider);
  for (const id of ids) {
    await trail.store.append([eventWith({ id })]);
    await trail.store.seal();
  }
  return trail;
}

describe.each(PROVIDERS)('on %s', (provider) => {
  it('seals what any writer has stored, and counts what is not sealed yet', async () => {
    const { store, url, checkpoints } = await sealedTrail(provider);
    const { store: writer } = await storeOn(url);
    await writer.append([...manyEvents(2100), eventWith({ payload: { text: 'é'.repeat(100_000) } })]);
    expect(await writer.verify({ publicKey })).toEqual({ ok: true, sealed: 0, unsealed: 2101, problems: [] });
    expect([await store.seal(), await store.seal()]).toEqual([2101, 0]);
    await writer.append(manyEvents(2));
    const shares = [];
    const result = await writer.verify({ publicKey, onProgress: ({ share }) => shares.push(share) });
    expect(result).toEqual({ ok: true, sealed: 2101, unsealed: 2, problems: [] });
    expect([shares.length, shares.toSorted(), shares.at(-1)]).toEqual([4, shares, 1]);
    expect(checkpoints().map(({ payload }) => [payload.number, payload.count])).toEqual([
      [1, 999],
      [2, 1000],
      [3, 102],
    ]);
  });

  it('names an event of which any column was changed, and one that was removed', async () => {
    const texts = 'name level message source parent_id request_id payload tags context source_location extra';
    const columns = [...texts.split(' '), ...['actor', 'target', 'group'].flatMap((r) => [`${r}_type`, `${r}_id`])];
    const edits = [
      ...columns.map((column) => `${column} = 'x'`),
      `id = 'other'`,
      `name = 'Thing.happened'`,
      `name = 'thing.happened '`,
      'message = NULL',
      `actor_type = 'Use', actor_id = 'r7'`,
      'timestamp_ns = timestamp_ns + 1',
      'duration_ms = 0.3',
      'duration_ms = NULL',
    ];
    const events = [...edits.map((_, at) => whole(`e${at}`)), whole('gone'), whole('kept')];
    const large = eventWith({ id: 'large', payload: { text: 'a'.repeat(50_000) } });
    const { store, sql } = await sealedTrail(provider, [...events, large]);
    await sql(
      ...edits.map((edit, at) => `UPDATE eventrail_events SET ${edit} WHERE id = 'e${at}'`),
      `UPDATE eventrail_events SET payload = REPLACE(payload, 'a"', 'b"') WHERE id = 'large'`,
      `DELETE FROM eventrail_events WHERE id = 'gone'`,
    );
    await store.seal();
    const expected = [...edits.map((_, at) => `event-changed e${at}`), 'event-changed large', 'event-removed gone'];
    expect((await problemsOf(store)).sort()).toEqual(expected.sort());
    expect(await store.verify()).toMatchObject({ ok: false, sealed: 1, unsealed: 0 });
  });

  it('names a checkpoint that was removed, swapped, changed, or signed by another key', async () => {
    const { store, sql } = await withCheckpoints(provider, [...'abcdefghi']);
    const [{ body }] = await sql('SELECT body FROM eventrail_checkpoints WHERE number = 8');
    const forged = sign(null, Buffer.from(body), newKeys().privateKey).toString('hex');
    await sql(
      'DELETE FROM eventrail_checkpoints WHERE number = 2',
      ...[
        [4, 100],
        [5, 4],
        [100, 5],
      ].map(([from, to]) => `UPDATE eventrail_checkpoints SET number = ${to} WHERE number = ${from}`),
      `UPDATE eventrail_checkpoints SET body = REPLACE(body, '"count":1', '"count":2') WHERE number = 7`,
      `UPDATE eventrail_checkpoints SET signature = '${forged}' WHERE number = 8`,
    );
    expect(await problemsOf(store)).toEqual([
      'block-changed 9',
      'checkpoint-removed 2',
      'checkpoint-reordered 4',
      'checkpoint-reordered 5',
      'checkpoint-forged 7',
      'checkpoint-forged 8',
    ]);
  });

  it('notices a cut-off end only from a copy of a checkpoint, also after the sealing has gone on', async () => {
    const { store, url, sql, checkpoints } = await withCheckpoints(provider, ['a']);
    const [old] = await sql('SELECT entries FROM eventrail_blocks');
    await store.append([eventWith({ id: 'b' })]);
    await store.close();
    await sql(
      `DELETE FROM eventrail_events WHERE id = 'b'`,
      'DELETE FROM eventrail_checkpoints WHERE number = 2',
      `UPDATE eventrail_blocks SET checkpoint = 1, entries = '${old.entries}'`,
    );
    const next = await storeOn(url, { seal: BY_HAND });
    const [first, second] = checkpoints();
    expect(await problemsOf(next.store)).toEqual([]);
    expect(await problemsOf(next.store, { checkpoint: first })).toEqual([]);
    expect(await problemsOf(next.store, { checkpoint: second })).toEqual(['cut-off 2']);
    await next.store.append(manyEvents(1));
    await next.store.seal();
    const log = [first, eventWith(), second, ...next.checkpoints()];
    expect(await problemsOf(next.store, { checkpoint: log })).toEqual(['cut-off 2']);
    expect(await problemsOf(next.store, { checkpoint: second.payload })).toEqual(['cut-off 2']);
  });

  it.each(['eventrail_checkpoints', 'eventrail_blocks'])('a dropped %s is a problem', async (table) => {
    const { store, sql } = await withCheckpoints(provider, ['a']);
    await sql(`DROP TABLE ${table}`);
    expect(await store.verify()).toMatchObject({ ok: false, unsealed: 1, problems: [{ kind: 'checkpoint-removed' }] });
  });

  it('a running process leaves a gap where the chain was cut under it', async () => {
    const { store, sql, errors } = await withCheckpoints(provider, ['a', 'b']);
    await sql('DELETE FROM eventrail_checkpoints', 'DELETE FROM eventrail_blocks');
    await store.seal();
    expect(await problemsOf(store)).toEqual(['checkpoint-removed 1']);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('Checkpoint 2 is gone')]);
  });

  it('erase, forget, delete and purge with the key keep the trail valid, and are in the chain', async () => {
    const family = [eventWith({ id: 'root' }), eventWith({ parentId: 'root' })];
    const old = manyEvents(1200, () => ({ name: 'old', timestamp: START - 1n }));
    const { store, checkpoints, errors } = await sealedTrail(provider, [
      whole('ann'),
      { ...whole('bob'), actor: BOB, context: {} },
      ...family,
      ...old,
    ]);
    await store.append([eventWith({ actor: ANN }), eventWith({ parentId: 'root' })]);
    const longTarget = whole('').target;
    expect(await store.forget(longTarget)).toBe(2);
    expect(await store.delete('root')).toBe(3);
    expect(await store.purge({ olderThan: START, named: 'old' })).toBe(1200);
    expect(await store.erase(ANN)).toBe(2);
    const log = checkpoints();
    expect(await store.verify({ checkpoint: log })).toEqual({ ok: true, sealed: 4, unsealed: 0, problems: [] });
    const counts = {};
    for (const { payload } of log) counts[payload.action] = (counts[payload.action] ?? 0) + payload.count;
    expect(counts).toEqual({ seal: 1206, forget: 2, delete: 2, purge: 1200, erase: 1 });
    expect(errors).toEqual([]);
  });

  it('keeps nothing by which a guess of an erased or deleted event could be checked', async () => {
    const { store, url, sql } = await sealedTrail(provider, [whole('a'), eventWith({ id: 'b' }), whole('c')]);
    const { nonce, events } = JSON.parse((await sql('SELECT entries FROM eventrail_blocks'))[0].entries);
    await sql(`UPDATE eventrail_events SET level = 'warn' WHERE id = 'c'`);
    await store.erase(ANN);
    await store.delete('b');
    const dump = await dumpOf(url);
    expect([nonce, ...events.map(([, , digest]) => digest)].filter((value) => dump.includes(value))).toEqual([]);
  });

  it('a holder of the key never approves of a change that someone else made', async () => {
    const events = [eventWith({ id: 'backdated' }), eventWith({ id: 'framed' }), eventWith({ id: 'adopted' })];
    const { store, sql } = await sealedTrail(provider, [...events, eventWith({ id: 'root' })]);
    await sql(
      `UPDATE eventrail_events SET timestamp_ns = 1 WHERE id = 'backdated'`,
      `UPDATE eventrail_events SET actor_type = 'User', actor_id = '7' WHERE id = 'framed'`,
      `UPDATE eventrail_events SET parent_id = 'root' WHERE id = 'adopted'`,
    );
    expect([await store.purge({ olderThan: 2n }), await store.erase(ANN), await store.delete('root')]).toEqual([
      1, 1, 2,
    ]);
    expect(await problemsOf(store)).toEqual([
      'event-changed framed',
      'event-removed backdated',
      'event-removed adopted',
    ]);
  });

  it('an edit that also rewrites the digests is not signed with the next events', async () => {
    const { store, sql, errors } = await withCheckpoints(provider, ['a', 'b']);
    const signed = JSON.parse((await sql('SELECT entries FROM eventrail_blocks'))[0].entries);
    const entries = JSON.stringify({ ...signed, events: signed.events.slice(1) });
    await sql(`DELETE FROM eventrail_events WHERE id = 'a'`, `UPDATE eventrail_blocks SET entries = '${entries}'`);
    await store.append([eventWith()]);
    expect(await store.seal()).toBe(0);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('seq 0 to 999 has been changed')]);
    expect(await problemsOf(store)).toEqual(['block-changed 2']);

    // The checkpoint is made to fit for as long as the sealing takes, and is then put back.
    const [{ body }] = await sql('SELECT body FROM eventrail_checkpoints WHERE number = 2');
    const setBody = (text) => sql(`UPDATE eventrail_checkpoints SET body = '${text}' WHERE number = 2`);
    await setBody(JSON.stringify({ ...JSON.parse(body), digest: sha256(entries) }));
    expect(await store.seal()).toBe(1);
    await setBody(body);
    expect(await problemsOf(store)).toEqual(['block-changed 3', 'checkpoint-reordered 3']);
  });

  it('an erasure cannot be undone from a backup of the rows', async () => {
    const { store, sql } = await sealedTrail(provider, [eventWith({ id: 'a', actor: ANN })]);
    const [{ entries }] = await sql('SELECT entries FROM eventrail_blocks');
    await store.forget(ANN);
    await sql(`UPDATE eventrail_events SET actor_type = 'User', actor_id = '7'`);
    expect(await problemsOf(store)).toEqual(['event-changed a']);
    await sql(`UPDATE eventrail_blocks SET checkpoint = 1, entries = '${entries}'`);
    expect(await problemsOf(store)).toEqual(['block-changed 2']);
  });

  it('without the key, erase is refused, and the released calls work, warn once and show', async () => {
    const { url } = await sealedTrail(provider, [eventWith({ id: 'a', actor: ANN }), eventWith({ id: 'b' })]);
    const { store, errors } = await storeOn(url);
    await expect(store.erase(ANN)).rejects.toThrow('no private key');
    await expect(store.seal()).rejects.toThrow(QueryError);
    expect([await store.erase(ANN, { dryRun: true }), await store.forget(ANN), await store.delete('b')]).toEqual([
      1, 1, 1,
    ]);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('verify() will report')]);
    expect(await problemsOf(store)).toEqual(['event-changed a', 'event-removed b']);
  });

  it('a deletion in a transaction is sealed and reported with the commit, and not after a rollback', async () => {
    const { store, reporter, checkpoints } = await sealedTrail(provider, [eventWith({ id: 'a' })]);
    const subscriber = new PrismaSubscriber({ store });
    reporter.subscribe(subscriber);
    const failing = subscriber.transaction(async () => {
      await store.delete('a');
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    expect([checkpoints().length, (await store.verify()).sealed]).toEqual([1, 1]);
    await subscriber.transaction(() => store.delete('a'));
    expect(checkpoints()).toHaveLength(2);
    expect(await store.verify({ checkpoint: checkpoints() })).toEqual({
      ok: true,
      sealed: 0,
      unsealed: 0,
      problems: [],
    });
  });

  it('processes that seal at once make one chain, and seal each event once', async () => {
    const { store, url } = await sealedTrail(provider);
    const others = [await storeOn(url, { seal: BY_HAND }), await storeOn(url, { seal: BY_HAND })];
    await store.append(manyEvents(3500));
    const counts = await Promise.all([store, ...others.map((other) => other.store)].map((each) => each.seal()));
    expect(counts.reduce((a, b) => a + b)).toBe(3500);
    expect(await store.verify()).toEqual({ ok: true, sealed: 3500, unsealed: 0, problems: [] });
  });

  it('finds an event that appears far behind the newest, in the background too', async () => {
    const { store, url, sql } = await sealedTrail(provider);
    await sql(...Array.from({ length: 8 }, (_, at) => insertRow(`e${at}`, 10 + at * 40_000)));
    await store.seal();
    await sql(insertRow('before-a-sealed-one', 5), insertRow('in-a-new-block', 45_000));
    await storeOn(url, { seal: { privateKey, intervalMs: 10 } });
    await vi.waitFor(async () => expect(await store.verify()).toMatchObject({ ok: true, sealed: 10 }), PATIENTLY);
  });
});

it.each(SERVERS)('on %s, an open transaction holds up no sealing, and is sealed after its commit', async (provider) => {
  const { store, url } = await sealedTrail(provider);
  const slow = await connectBare(url);
  onTestFinished(slow.end);
  await slow.query('BEGIN');
  await slow.query(insertRow('slow'));
  await store.append(manyEvents(2500));
  expect(await store.seal()).toBe(2500);
  await slow.query('COMMIT');
  expect(await store.verify()).toMatchObject({ ok: true, unsealed: 1 });
  expect(await store.seal()).toBe(1);
  await slow.query(`DELETE FROM eventrail_events WHERE id = 'slow'`);
  expect(await problemsOf(store)).toEqual(['event-removed slow']);
});

it('notices values that only SQLite can hold, in the events and in its own tables', async () => {
  const edits = [
    'actor_id = CAST(actor_id AS BLOB)',
    `message = message || char(0) || 'hidden'`,
    `id = CAST(x'ff' AS TEXT)`,
    `timestamp_ns = 'soon'`,
    `duration_ms = 'long'`,
  ];
  const { store, sql } = await sealedTrail(
    'sqlite',
    edits.map((_, at) => whole(`e${at}`)),
  );
  await sql(...edits.map((edit, at) => `UPDATE eventrail_events SET ${edit} WHERE id = 'e${at}'`));
  expect(await problemsOf(store)).toEqual(edits.map((_, at) => `event-changed e${at}`));
  await sql(`UPDATE eventrail_checkpoints SET body = CAST(x'ff' AS TEXT), block = 'x', number = 1.5`);
  await sql(`UPDATE eventrail_blocks SET entries = x'00', checkpoint = 'x'`, insertRow('outside', -5));
  expect(await store.verify()).toMatchObject({ ok: false, sealed: 0, unsealed: 6 });
});

it('what a trigger adds to an erasure is not signed with it', async () => {
  const { store, sql } = await sealedTrail('sqlite', [eventWith({ id: 'a', actor: ANN })]);
  await sql(`CREATE TRIGGER sly AFTER UPDATE OF actor_id ON eventrail_events
    BEGIN UPDATE eventrail_events SET name = 'other' WHERE seq = NEW.seq; END`);
  await store.erase(ANN);
  expect(await problemsOf(store)).toEqual(['event-changed a']);
});

it('a new key takes over with no further step, and a retired one is trusted only up to its last checkpoint', async () => {
  const { store, url } = await sealedTrail('sqlite', [eventWith({ actor: ANN })]);
  const next = newKeys();
  const { store: rotated } = await storeOn(url, { seal: { ...BY_HAND, privateKey: next.privateKey } });
  await rotated.erase(ANN);
  const both = [{ key: publicKey, until: 1 }, next.publicKey];
  expect(await store.verify({ publicKey: both })).toMatchObject({ ok: true, sealed: 2 });
  expect(await problemsOf(store, { publicKey: next.publicKey })).toEqual(['checkpoint-forged 1']);
  expect((await store.verify()).problems).toMatchObject([
    { checkpoint: 2, message: expect.stringMatching(/not among the public keys/) },
  ]);
  await store.delete((await store.events.first()).id);
  expect(await problemsOf(store, { publicKey: both })).toEqual(['checkpoint-forged 4']);
  expect(await problemsOf(store, { publicKey: [publicKey, next.publicKey] })).toEqual([]);
});

it('reports checkpoints whatever the level and filters, and neither stores them nor seals for them alone', async () => {
  const url = await freshDatabase();
  const quiet = { level: 'fatal', filterParameters: ['hash', 'number'], filterValues: [/\d/] };
  const { store, reporter, checkpoints } = await storeOn(url, { seal: BY_HAND }, quiet);
  reporter.subscribe(new PrismaSubscriber({ store }));
  await store.record('first');
  await store.seal();
  await reporter.flush();
  expect(await store.verify({ checkpoint: checkpoints() })).toMatchObject({ ok: true, sealed: 1, unsealed: 0 });
  // As when they come back through a broker.
  await store.append(checkpoints());
  await store.close();
  expect(checkpoints()).toHaveLength(1);
});

it('lists 10,000 problems, and gives every one to onProblem', async () => {
  const { store, sql } = await sealedTrail('sqlite', manyEvents(10_050));
  await sql('DELETE FROM eventrail_events');
  const onProblem = vi.fn();
  const { problems, truncated } = await store.verify({ onProblem });
  expect([problems.length, truncated, onProblem.mock.calls.length]).toEqual([10_000, true, 10_050]);
});

it('makes no table unless it is switched on, and a trail without the tables does not verify', async () => {
  const { store, url } = await plainTrail();
  await store.append(manyEvents(2));
  await store.purge({ olderThan: 1n });
  expect(await store.verify({ publicKey })).toMatchObject({ ok: false, sealed: 0, unsealed: 2 });
  expect((await tablesIn(url)).filter((name) => /seal|block|checkpoint|eras/.test(name))).toEqual([]);
  const opening = openStore({ url, migrate: false, seal: BY_HAND });
  await expect(opening).rejects.toThrow(StoreSchemaError);
  await expect(opening).rejects.toThrow('eventrail schema --feature seal');
});

it('purgeAfter deletes nothing in a process without the key, and keeps the trail valid in one with it', async () => {
  const { store, url } = await sealedTrail('sqlite', [eventWith({ id: 'old' })]);
  const { errors } = await storeOn(url, { purgeAfter: '1d' });
  await vi.waitFor(() => expect(errors[0]?.message).toContain('its purgeAfter deletes nothing'), PATIENTLY);
  expect(idsOf(await store.events.all())).toEqual(['old']);
  await storeOn(url, { purgeAfter: '1d', seal: BY_HAND });
  await vi.waitFor(async () => expect(await store.verify()).toMatchObject({ ok: true, sealed: 0 }), PATIENTLY);
});

describe('a key', () => {
  const create = (key) => createStore({ url: ':memory:', seal: { privateKey: key } });

  it.each([
    ['with Windows line ends', privateKey.replaceAll('\n', '\r\n')],
    ['quoted, with \\n spelled out', JSON.stringify(privateKey)],
    ['on one line', privateKey.replaceAll('\n', ' ')],
    ['in UTF-16', Buffer.from(`\ufeff${privateKey}`, 'utf16le')],
    ['as a KeyObject', createPrivateKey(privateKey)],
  ])('is read %s', async (_, key) => {
    const store = create(key);
    onTestFinished(() => store.close());
    await store.append(manyEvents(1));
    await store.seal();
    expect(await store.verify({ publicKey })).toMatchObject({ ok: true, sealed: 1 });
  });

  it.each([
    [undefined, 'it is missing'],
    ['keys/seal.key', 'it has no BEGIN and END lines'],
    [publicKey, 'it is the public key'],
    [privateKey.replace(/\n.{8}/, '\n'), 'it is damaged'],
    [privateKey.replaceAll('PRIVATE', 'OPENSSH PRIVATE'), 'it is marked as OPENSSH PRIVATE KEY'],
    [generateKeyPairSync('x25519').privateKey, 'its type is x25519'],
  ])('that is wrong is refused at once, and never quoted (%#)', (key, reason) => {
    const start = 'The seal.privateKey of createStore() must be an Ed25519 private key in PEM';
    expect(() => create(key)).toThrow(new TypeError(`${start}, as "eventrail keygen" makes, but ${reason}.`));
  });
});

it('verify refuses options with which it could check nothing', async () => {
  const { url } = await sealedTrail();
  const { store } = await storeOn(url);
  for (const options of [
    {},
    { publicKey: [] },
    { publicKey: { key: publicKey } },
    { publicKey, checkpoint: [] },
    { publicKey, checkpoint: eventWith() },
    { publicKey, checkpoint: { number: 1, hash: '[FILTERED]' } },
    { publicKey, checkpoints: [] },
  ]) {
    await expect(store.verify(options)).rejects.toThrow(QueryError);
  }
});
