// The tables of the feature `bus`, as the third release wrote them. Each event's id says what state it was left in.
// - `mailer`, an ordered handler of acme's invoices and refunds: a dead letter, a retry, and a new event behind that;
// - `printer`, a handler whose process never came back from an event;
// - `crm`, a destination from `outbox.add`: a dead letter and a new event.
import { describe, expect, test } from 'vitest';
import { storeOn } from '../evidence/trail.js';
import { destination, PATIENT, until } from '../outbox/bus.js';
import { eventWith, idsOf } from '../store/events.js';
import { PROVIDERS } from '../support/databases.js';
import { frozenDatabase, frozenJson } from './released.js';

const MAILED = ['invoice.*', /^refund\./i];
const MAILER = { filter: 'context.tenantId=acme', ordered: true };

/** Leaves out the reminder that any backlog as old as this one earns. */
const unexpected = (errors) => errors.filter(({ message }) => !message.includes('no process has served it'));

describe.each(PROVIDERS)('the bus that v3 wrote in %s', (provider) => {
  const { events } = frozenJson('v3', `${provider}.expected.json`);
  const frozen = (id) => events.find((event) => event.id === id);
  const open = async () => storeOn(await frozenDatabase('v3', provider));

  test('a process that serves nothing owes new events by the stored routes', async () => {
    const { store, errors } = await open();
    expect(await store.outbox.status()).toMatchObject([
      { name: 'crm', kind: 'destination', backlog: 1, deadLetters: 1 },
      { name: 'mailer', kind: 'handler', backlog: 2, deadLetters: 1, lastError: 'The mail server is down' },
      { name: 'printer', kind: 'handler', backlog: 1, deadLetters: 0 },
    ]);
    await store.append([
      eventWith({ name: 'customer.deleted' }),
      eventWith({ name: 'Refund.sent', context: { tenantId: 'acme' } }),
      eventWith({ name: 'invoice.due', context: { tenantId: 'other' } }),
    ]);
    expect(await store.outbox.status()).toMatchObject([{ backlog: 2 }, { backlog: 3 }, { backlog: 1 }]);
    expect(unexpected(errors)).toEqual([]);
  });

  test('a handler gets its retry, then the event behind it, and its dead letter once that is retried', async () => {
    const { store, errors } = await open();
    const runs = [];
    await store.handle('mailer', MAILED, (event, { attempt }) => void runs.push([event, attempt]), MAILER);
    await until(() => runs.length >= 2);
    expect(runs).toEqual([
      [frozen('invoice-retry'), 2],
      [frozen('invoice-new'), 1],
    ]);

    expect(await store.outbox.failed('mailer')).toMatchObject([
      { event: frozen('invoice-dead'), error: 'The mail server is down', attempts: 1 },
    ]);
    expect(await store.outbox.retry('mailer')).toBe(1);
    await store.outbox.flush(PATIENT);
    expect(runs.slice(2)).toEqual([[frozen('invoice-dead'), 1]]);
    expect(await store.outbox.status()).toContainEqual(
      expect.objectContaining({ name: 'mailer', backlog: 0, deadLetters: 0 }),
    );
    expect(unexpected(errors)).toEqual([]);
  });

  test('a handler takes over the event that was running', async () => {
    const { store } = await open();
    const handled = [];
    await store.handle('printer', 'report.*', (event) => void handled.push(event));
    await until(() => handled.length > 0);
    expect(handled).toEqual([frozen('report-running')]);
  });

  test('a destination gets its waiting event, and its dead letter once that is retried', async () => {
    const { store, errors } = await open();
    const crm = destination();
    await store.outbox.add('crm', crm, { filter: 'name=customer.*' });
    await store.outbox.flush(PATIENT);
    expect(crm.got).toEqual([frozen('customer-new')]);

    expect(await store.outbox.failed('crm')).toMatchObject([
      { event: frozen('customer-dead'), error: 'The CRM is down', attempts: 1 },
    ]);
    expect(await store.outbox.retry('crm')).toBe(1);
    await store.outbox.flush(PATIENT);
    expect(idsOf(crm.got)).toEqual(['customer-new', 'customer-dead']);
    expect([await store.outbox.failed('crm'), unexpected(errors)]).toEqual([[], []]);
  });
});
