import { setTimeout as sleep } from 'node:timers/promises';
import { startAlerts } from 'eventrail/alerts';
import { createDashboard } from 'eventrail/dashboard';
import { createStore } from 'eventrail/store';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { plainTrail, storeOn } from '../evidence/trail.js';
import { eventWith, manyEvents } from '../store/events.js';
import { freshDatabase, isSql, PROVIDERS, SERVERS } from '../support/databases.js';
import { recordingReporter } from '../support/recording.js';
import { tcpProxy } from '../support/tcp-proxy.js';

const MINUTE = 60_000;
const PAYMENTS = { filter: 'name=payment.failed', atLeast: 3, within: '5m' };
const now = () => BigInt(Date.now()) * 1_000_000n;
const failed = (count, fields = {}) =>
  manyEvents(count, () => ({ name: 'payment.failed', timestamp: now(), ...fields }));

/** Rules that are checked only by hand, under a clock that `step` moves on. It gives the alerts' new messages. */
async function watching(provider, rules, options = {}, trail = undefined) {
  trail ??= await plainTrail(provider);
  const realNow = Date.now;
  let aheadMs = 0;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => realNow() + aheadMs);
  onTestFinished(() => clock.mockRestore());
  const start = (store, others = rules) => startAlerts({ store, rules: others, intervalMs: 3_600_000, ...options });
  const alerts = await start(trail.store);
  let told = 0;
  async function step(minutes, eventsOf = () => [], running = alerts) {
    aheadMs += minutes * MINUTE;
    await trail.store.append(eventsOf());
    await running.check();
    const messages = (await trail.store.events.named('eventrail.alert.*').all()).map(({ message }) => message);
    return messages.slice(told, (told = messages.length)).sort();
  }
  return { ...trail, alerts, step, start };
}

describe.each(PROVIDERS)('on %s', (provider) => {
  it('a count fires once, with its figure, an example and a link, and resolves once', async () => {
    const { step, events, alerts, store } = await watching(
      provider,
      { payments: PAYMENTS },
      { dashboardUrl: 'https://example.com/events/' },
    );
    expect(await step(0, () => failed(2))).toEqual([]);
    expect(await step(1, () => failed(1, { id: 'third', message: 'Card {declined}' }))).toEqual([
      'Firing: payments: 3 events within 5m. The latest: Card {declined}',
    ]);
    expect(await step(1, () => failed(1))).toEqual([]);
    expect(await alerts.firing()).toMatchObject([{ rule: 'payments', group: {} }]);
    expect(events).toMatchObject([
      {
        name: 'eventrail.alert.fired',
        level: 'warn',
        payload: { rule: 'payments', figure: 3, condition: PAYMENTS, example: { id: 'third' } },
      },
    ]);
    const dashboard = createDashboard({ store, authorize: () => true, basePath: '/events' });
    expect((await (await dashboard.fetch(new Request(events[0].payload.link))).text()).match(/data-id=/g)).toHaveLength(
      4,
    );
    expect(await (await dashboard.fetch(new Request('https://example.com/events/alerts'))).text()).toMatch(
      /Firing[^]*3 events within 5m/,
    );

    expect([await step(6), await step(4), await step(2), await step(9)].map((told) => told.length)).toEqual([
      0, 0, 1, 0,
    ]);
    expect([events[1].name, events[1].payload.figure, await alerts.firing()]).toEqual([
      'eventrail.alert.resolved',
      0,
      [],
    ]);
  });

  it.runIf(isSql(provider))(
    'several stores fire and resolve once between them, and a restart changes nothing',
    async () => {
      const { store, url, step, start, events } = await watching(provider, { payments: PAYMENTS });
      const others = [await storeOn(url), await storeOn(url), await storeOn(url)];
      const all = await Promise.all([store, ...others.map((each) => each.store)].map((each) => start(each)));
      const together: any = { check: () => Promise.all(all.map((each) => each.check())) };
      const handled = [];
      await store.handle('pager', 'eventrail.alert.*', ({ name }) => void handled.push(name));
      expect(await step(0, () => failed(3), together)).toHaveLength(1);
      expect(await step(1, undefined, await start((await storeOn(url)).store))).toEqual([]);
      expect(
        [await step(6, undefined, together), await step(6, undefined, together)].map((told) => told.length),
      ).toEqual([0, 1]);
      await store.outbox.flush();
      expect(handled).toEqual(['eventrail.alert.fired', 'eventrail.alert.resolved']);
      expect([...events, ...others.flatMap((each) => each.events)]).toHaveLength(2);
    },
  );

  it('a measure gives an alert for each group that has enough events', async () => {
    const rule = {
      filter: 'name=http.request',
      measure: 'p95(duration)',
      above: 500,
      atLeast: 2,
      within: '5m',
      by: 'payload.route',
    };
    const { step } = await watching(provider, {
      slow: rule,
      sales: { measure: 'sum(payload.total)', below: 0, within: '1h' },
    });
    const requests = (count, route, durationMs) =>
      failed(count, { name: 'http.request', payload: { route }, durationMs });
    const all = () => [
      ...requests(2, '/a "b"', 900),
      ...requests(2, null, 501),
      ...requests(1, '/rare', 900),
      ...requests(9, '/quick', 500),
    ];
    expect(await step(0, all)).toEqual([
      'Firing: slow (payload.route=/a "b"): p95(duration) is 900 within 5m, above 500. The latest: http.request',
      'Firing: slow (payload.route=null): p95(duration) is 501 within 5m, above 500. The latest: http.request',
    ]);
  });

  it('silence fires for each group that has stopped, for as long as it lasts', async () => {
    const rule = { filter: 'name=backup.finished', silentFor: '1d' };
    const { step, start, store } = await watching(provider, { any: rule, each: { ...rule, by: 'context.host' } });
    const backup =
      (...hosts) =>
      () =>
        hosts.flatMap((host) => failed(1, { name: 'backup.finished', context: { host } }));
    expect(await step(23 * 60)).toEqual([]);
    expect(await step(2 * 60)).toEqual(['Firing: any: no event for 1d']);
    expect([await step(1, backup('a', 'b', 'c')), await step(61)]).toEqual([[], ['Resolved: any']]);
    expect(await step(24 * 60, backup('a'))).toEqual(
      ['b', 'c'].map((host) => `Firing: each (context.host=${host}): no event for 1d`),
    );
    for (let day = 0; day < 4; day++) expect(await step(20 * 60, backup('a'))).toEqual([]);
    expect([await step(1, backup('b')), await step(61)]).toEqual([[], ['Resolved: each (context.host=b)']]);
    const narrowed = await start(store, {
      each: { ...rule, filter: `${rule.filter} -context.host=c`, by: 'context.host' },
    });
    expect([await step(0, undefined, narrowed), await step(61, undefined, narrowed)].flat()).toEqual([
      'Resolved: each (context.host=c)',
    ]);
  });

  it('an error fires only if it was never seen before', async () => {
    const error = (message, fields = {}) =>
      failed(1, { level: 'error', payload: { error: { name: 'TypeError', message } }, ...fields });
    const trail = await plainTrail(provider);
    await trail.store.append(error('No price for order 7', { timestamp: 1n }));
    const { step } = await watching(provider, { fresh: { newErrors: true } }, {}, trail);
    expect(await step(1, () => error('No price for order 8'))).toEqual([]);
    const late = () => error('No stock', { timestamp: now() - 5n * 60_000_000_000n });
    expect(await step(1, late)).toEqual(['Firing: fresh: a new error. The latest: TypeError: No stock']);
    expect(
      [await step(50, () => error('No stock')), await step(50), await step(61)].map((told) => told.length),
    ).toEqual([0, 0, 1]);
    expect(await step(1, () => error('No stock'))).toEqual([]);
  });

  it('rules can look at one store and keep their alerts in another', async () => {
    const { store: watch } = await plainTrail(provider);
    const { step } = await watching('sqlite', { payments: PAYMENTS }, { watch });
    await watch.append(failed(3));
    expect([(await step(0)).length, await watch.events.count()]).toEqual([1, 3]);
  });
});

it('a rule that hovers at its limit does not flap, and does not count its own alerts', async () => {
  const { step } = await watching('sqlite', { any: { atLeast: 3, within: '5m' } });
  const told = [];
  for (let minute = 0; minute < 60; minute++) told.push(...(await step(1, () => failed(Number(minute % 2 === 0)))));
  expect(told).toHaveLength(1);
});

it('a rule has 100 alerts firing at most, and says so', async () => {
  const { step, errors } = await watching('sqlite', { each: { ...PAYMENTS, atLeast: 1, by: 'actor' } });
  const all = () =>
    manyEvents(130, (at) => ({ name: 'payment.failed', timestamp: now(), actor: { type: 'User', id: String(at) } }));
  expect(await step(0, all)).toHaveLength(100);
  expect(errors).toMatchObject([
    { code: 'EVENTRAIL_ALERTS_FAILED', message: expect.stringContaining('no room for 30 more') },
  ]);
});

it.each(SERVERS)('on %s, a store that is down is reported once, and so is its return', async (provider) => {
  const proxy = await tcpProxy(await freshDatabase(provider));
  const { reporter, events, errors } = recordingReporter({ level: 'fatal' });
  await using store = createStore({ url: proxy.url, reporter, timeoutMs: 2000 });
  proxy.down();
  await startAlerts({ store, rules: { payments: PAYMENTS, other: PAYMENTS }, intervalMs: 20 });
  await vi.waitFor(() => expect(events).toHaveLength(1), 30_000);
  proxy.up();
  await vi.waitFor(() => expect(events).toHaveLength(2), 30_000);
  expect(events.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^Firing: eventrail.alerts: The alert rule "payments" cannot be checked: Cannot use/),
    expect.stringMatching(/^Resolved: eventrail.alerts/),
  ]);
  expect(errors.map(({ code }) => code)).toEqual(['EVENTRAIL_ALERTS_FAILED']);
  await store.append(failed(3));
  await vi.waitFor(() => expect(events).toHaveLength(4), 30_000);
});

it.each(SERVERS)('on %s, an outage is not taken for silence while writers catch up', async (provider) => {
  const proxy = await tcpProxy(await freshDatabase(provider));
  const { reporter, events } = recordingReporter();
  await using store = createStore({ url: proxy.url, reporter, timeoutMs: 2000 });
  const realNow = Date.now;
  const clock = vi.spyOn(Date, 'now');
  onTestFinished(() => clock.mockRestore());
  const rules = () => events.map(({ payload }) => payload.rule);
  await startAlerts({ store, rules: { beats: { silentFor: '3s' } }, intervalMs: 20 });
  proxy.down();
  await vi.waitFor(() => expect(events).toHaveLength(1), 30_000);
  await sleep(3000);
  proxy.up();
  await vi.waitFor(() => expect(events).toHaveLength(2), 30_000);
  expect(rules()).toEqual(['eventrail.alerts', 'eventrail.alerts']);
  clock.mockImplementation(() => realNow() + 2 * MINUTE);
  await vi.waitFor(() => expect(rules()[2]).toBe('beats'), 30_000);
});

it('the summary of a throttled error is not a new error', async () => {
  const { step } = await watching('sqlite', { errors: { newErrors: true } });
  expect(await step(1, () => failed(1, { name: 'eventrail.throttled', level: 'error' }))).toEqual([]);
  expect(await step(1, () => failed(1, { level: 'error' }))).toHaveLength(1);
});

it('a scoped reader of the dashboard sees no alerts', async () => {
  const { store } = await plainTrail();
  await store.append([eventWith()]);
  const dashboard = createDashboard({ store, authorize: () => true, scope: () => ({ tenantId: 1 }) });
  expect((await dashboard.fetch(new Request('http://localhost/alerts'))).status).toBe(404);
});

it.each([
  [{}, 'It needs atLeast, measure, silentFor or newErrors'],
  [{ atLeast: 3 }, 'With atLeast it needs within'],
  [{ ...PAYMENTS, within: 300 }, 'must be a span'],
  [{ ...PAYMENTS, above: 3 }, 'above does not go with atLeast'],
  [{ ...PAYMENTS, atleast: 3 }, 'Unknown option "atleast"'],
  [{ ...PAYMENTS, filter: 'since=5m' }, 'takes no time'],
  [{ ...PAYMENTS, filter: 'nam=a' }, 'Did you mean name'],
  [{ ...PAYMENTS, by: 'tenant' }, 'There is no field "tenant"'],
  [{ measure: 'p95(duration)', within: '5m' }, 'needs above or below'],
  [{ measure: 'median(duration)', above: 1, within: '5m' }, 'is not a measure'],
])('the rule %o is refused', async (rule: any, reason) => {
  await using store = createStore({ url: 'file::memory:' });
  const { message } = await startAlerts({ store, rules: { mine: rule } }).catch((error) => error);
  expect(message).toContain('The rule "mine" of startAlerts()');
  expect(message).toContain(reason);
});
