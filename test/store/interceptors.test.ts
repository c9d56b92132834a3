import { QueryError } from 'eventrail/prisma';
import { describe, expect, it } from 'vitest';
import { freshStore, PROVIDERS, runSql } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';

describe.each(PROVIDERS)('interceptor rules on %s', (provider) => {
  it('are added, changed and deleted, each with a stored and reported event', async () => {
    const { reporter, events } = recordingReporter({ level: 'error' });
    const { store } = await freshStore(provider, { reporter });
    const rules = store.interceptors;
    const actor = { type: 'Admin', id: '1' };
    const rule = await rules.add({ target: 'Payments', method: 'charge' }, { actor });
    expect(rule).toMatchObject({
      kind: 'instance',
      eventName: 'Payments.charge',
      enabled: true,
      captureDuration: true,
    });
    expect(rule).toMatchObject({ captureArguments: false, captureResult: false });
    const other = await rules.add({ target: 'mailer', method: 'send', kind: 'static', eventName: 'mail.sent' });
    expect(await rules.list()).toEqual([rule, other]);

    expect(await rules.update(rule.id, { enabled: false, method: undefined })).toMatchObject({
      enabled: false,
      method: 'charge',
    });
    await rules.update(rule.id, { enabled: false });
    expect([await rules.delete(rule.id), await rules.delete(rule.id)]).toEqual([true, false]);
    expect([await rules.get(rule.id), await rules.update(rule.id, { enabled: true })]).toEqual([undefined, undefined]);

    expect(await store.events.all()).toEqual(events);
    expect(await store.events.target({ type: 'Interceptor', id: rule.id }).all()).toMatchObject([
      { name: 'eventrail.interceptor.added', actor, payload: { rule: { method: 'charge' } } },
      { name: 'eventrail.interceptor.updated', payload: { changes: { enabled: { from: true, to: false } } } },
      { name: 'eventrail.interceptor.deleted' },
    ]);

    await Promise.all(['captureArguments', 'captureResult'].map((field) => rules.update(other.id, { [field]: true })));
    expect(await rules.get(other.id)).toMatchObject({ captureArguments: true, captureResult: true });
  });
});

it('a rule is not changed if its event cannot be stored', async () => {
  const { store, url } = await freshStore();
  await runSql(url, 'DROP TABLE eventrail_events');
  await expect(store.interceptors.add({ target: 'a', method: 'b' })).rejects.toThrow('no such table');
  expect(await store.interceptors.list()).toEqual([]);
});

it.each([
  [{ target: 'a' }, 'needs a target and a method'],
  [{ target: '', method: 'b' }, 'target is 1 to 200'],
  [{ target: 'a', method: 'b\nc' }, 'method is 1 to 200'],
  [{ target: 'a', method: 'b', eventName: 'x'.repeat(201) }, 'eventName is 1 to 200'],
  [{ target: 'a', method: 'b', kind: 'class' }, '"instance" or "static"'],
  [{ target: 'a', method: 'b', enabled: 'on' }, 'true or false'],
  [{ target: 'a', method: 'b', args: true }, 'Unknown option "args"'],
])('the rule %j is refused', async (rule, message) => {
  const { store } = await freshStore();
  const error = await store.interceptors.add(rule).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(QueryError);
  expect(error.message).toContain(message);
});
