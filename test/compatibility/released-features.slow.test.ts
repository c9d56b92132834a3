// The formats that came with the second release. Its database on each provider has all five in use:
// - capture: triggers on `orders` and its links, one gap, and four changes that are not events yet;
// - outbox: two invoice events that `billing` has yet to get;
// - erasures: Ann and her request, by the keys `email` and /phone$/i (on PostgreSQL with an `erasureSecret`);
// - seals: checkpoints of sealing, that erasure and a purge. The invoice events are unsealed;
// - indexes: every event, by `context.tenantId` and `payload.status`.
import { openStore, PrismaSubscriber, trackModels } from 'eventrail/prisma';
import { describe, expect, onTestFinished, test } from 'vitest';
import { problemsOf, storeOn } from '../evidence/trail.js';
import { appClient } from '../prisma/app-client.mjs';
import { PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { FIXTURE_KEY, frozenDatabase, frozenJson, frozenText, inIdOrder, schemaOfFrozenName } from './released.js';

const publicKey = frozenText('v2', 'seal.pub');
const seal = { privateKey: FIXTURE_KEY, intervalMs: 3_600_000 };
const namesOf = (events) => events.map(({ name }) => name);
const withoutIds = (events) => events.map((event) => ({ ...event, id: undefined, toJSON: undefined }));

describe.each(PROVIDERS)('what v2 wrote in %s', (provider) => {
  const { events, staged, checkpoints, erasureSecret } = frozenJson('v2', `${provider}.expected.json`);
  const named = (name) => events.find((event) => event.name === name);
  const open = async (options = {}) => storeOn(await frozenDatabase('v2', provider), { erasureSecret, ...options });

  test('opens whole', async () => {
    const { store, errors } = await open();
    expect(await inIdOrder(store.events)).toEqual(events);
    expect(errors).toEqual([]);
  });

  test('capture: the staged changes become events, by the stored definitions alone', async () => {
    const { store, sql, errors } = await open();
    await store.capture.flush();
    const stored = await store.events.source('model').all();
    expect(withoutIds(stored)).toEqual(withoutIds([named('order.created'), ...staged]));
    expect(await sql('SELECT * FROM eventrail_changes')).toEqual([]);
    expect(await store.stateAt({ type: 'Order', id: 2 }, '2100-01-01')).toMatchObject({
      complete: true,
      row: { status: 'PAID', total: '129.95', paidAt: '2026-03-01T12:00:00.123Z' },
    });
    expect(await store.stateAt({ type: 'Order', id: 1 }, staged[0].timestamp)).toMatchObject({
      complete: false,
      reason: expect.stringContaining('triggers'),
    });
    expect(errors).toEqual([]);
  });

  test("capture: the triggers record the application's next write with its actor, and install() renews them without loss", async () => {
    // On PostgreSQL the id of a definition depends on the schema's name.
    const url = await frozenDatabase(
      'v2',
      provider,
      provider === 'postgresql' ? await schemaOfFrozenName() : undefined,
    );
    const { reporter, events: heard, errors } = recordingReporter();
    const { prisma: base, where } = await appClient(provider, url, frozenText('v2', 'models.prisma'));
    onTestFinished(() => base.$disconnect());
    const prisma = base.$extends(
      trackModels({ models: { Order: { ignore: ['note'] } }, capture: 'database', reporter }),
    );
    const store = await openStore({ prisma, ...where, reporter, erasureSecret } as any);
    onTestFinished(() => store.close());

    expect(await store.capture.check()).toEqual([]);
    await reporter.withContext({}, async () => {
      reporter.setActor({ type: 'Admin', id: 4 });
      await prisma.order.updateMany({ data: { total: '99.5', token: 'new', note: 'new' } });
    });
    await store.capture.flush();
    expect(namesOf(heard)).toEqual([...namesOf(staged), 'order.updated']);
    expect(heard.at(-1).actor).toEqual({ type: 'Admin', id: '4' });
    expect(heard.at(-1).payload).toEqual({ changes: { total: { from: '129.95', to: '99.5' }, token: '[FILTERED]' } });

    await store.capture.stop();
    await prisma.order.updateMany({ data: { total: '1' } });
    await store.capture.install();
    await prisma.order.updateMany({ data: { total: '2' } });
    expect(await store.stateAt({ type: 'Order', id: 2 }, new Date())).toMatchObject({
      complete: true,
      row: { total: '2' },
    });
    const bodies = {
      postgresql: 'prosrc AS body FROM pg_proc WHERE proname',
      mysql:
        'action_statement AS body FROM information_schema.triggers WHERE trigger_schema = DATABASE() AND trigger_name',
    }[provider];
    for (const { body } of bodies ? await runSql(url, `SELECT ${bodies} LIKE 'eventrail%'`) : [])
      expect(body).toContain('eventrail_v2');
    expect([await store.capture.check(), errors]).toEqual([[], []]);
  });

  test('outbox: the waiting events are sent first, and then every new one', async () => {
    const { store, reporter, sql, errors } = await open();
    const sent = [];
    reporter.subscribe(new PrismaSubscriber({ store, outbox: { billing: { emit: (event) => sent.push(event) } } }));
    await store.capture.flush();
    await store.record('invoice.refunded');
    await reporter.close({ timeoutMs: 50_000 });
    expect(sent.slice(0, 2)).toEqual([named('invoice.due'), named('invoice.paid')]);
    expect(namesOf(sent.slice(2))).toEqual([...namesOf(staged), 'invoice.refunded']);
    expect(await sql('SELECT * FROM eventrail_outbox')).toEqual([]);
    expect(errors).toEqual([]);
  });

  test('erasures: late events of the person and of her request are scrubbed, with the same pseudonym', async () => {
    const { store, errors } = await open();
    const payload = { email: 'ann@example.com', homePhone: '555-0199', plan: 'pro' };
    const late = { timestamp: 1n, level: 'info', name: 'late', payload, tags: {}, context: {} };
    const bob = {
      ...late,
      id: 'late-3',
      actor: { type: 'User', id: 'bob-1002' },
      payload: { email: 'bob@example.com' },
    };
    await store.append([
      { ...late, id: 'late-1', actor: { type: 'User', id: 'ann-1001' } },
      { ...late, id: 'late-2', context: { requestId: 'req-ann' } },
      bob,
    ]);
    const scrubbed = { email: '[FILTERED]', homePhone: '[FILTERED]', plan: 'pro' };
    expect(await inIdOrder(store.events.named('late'))).toMatchObject([
      { payload: scrubbed, actor: named('user.signed_up').actor },
      { payload: scrubbed },
      bob,
    ]);
    expect(errors).toEqual([]);
  });

  test('seals: the trail verifies against the copies of its checkpoints, and a changed event does not', async () => {
    const { store, sql } = await open();
    expect(new Set(checkpoints.map(({ action }) => action))).toEqual(new Set(['seal', 'erase', 'purge']));
    expect(await store.verify({ publicKey, checkpoint: checkpoints })).toEqual({
      ok: true,
      sealed: 6,
      unsealed: 2,
      problems: [],
    });
    await sql(`UPDATE eventrail_events SET message = 'changed' WHERE duration_ms = 1.5`);
    expect(await problemsOf(store, { publicKey })).toEqual([`event-changed ${named('order.viewed').id}`]);
  });

  test('seals: the chain goes on from its last checkpoint, through sealing and another erasure', async () => {
    const { store, checkpoints: added, errors } = await open({ seal });
    await store.capture.flush();
    await store.seal();
    expect(await store.erase({ type: 'User', id: 'bob-1002' })).toBe(3);
    await store.seal();
    const last = checkpoints.at(-1);
    expect(added()[0].payload).toMatchObject({
      number: last.number + 1,
      previous: last.hash,
      count: 2 + staged.length,
    });
    expect(await store.verify({ publicKey, checkpoint: [...checkpoints, ...added()] })).toEqual({
      ok: true,
      sealed: events.length + staged.length + 1,
      unsealed: 0,
      problems: [],
    });
    expect(errors).toEqual([]);
  });

  test('indexes: a query finds events by the stored entries, and new events join them', async () => {
    const { store, url, sql } = await open();
    const find = async (filter) => namesOf(await store.events.matching(filter).all()).sort();
    expect(await find('context.tenantId=acme')).toEqual(['signup.started', 'user.signed_up']);
    expect(await find('payload.status=402')).toEqual(['invoice.due']);
    expect(namesOf(await store.events.where('status', '200').all())).toEqual(['order.viewed']);

    const entries = async () => (await sql('SELECT * FROM eventrail_index_entries')).length;
    const before = await entries();
    await store.record('invoice.overdue', { status: 402 });
    await (await storeOn(url, { indexes: ['payload.status'] })).store.close();
    expect(await entries()).toBe(before + 1);
    expect(await find('payload.status=402')).toEqual(['invoice.due', 'invoice.overdue']);

    // A scan would still find them.
    await sql('DELETE FROM eventrail_index_entries');
    expect(await find('context.tenantId=acme')).toEqual([]);
  });
});
