// The table of the feature `alerts`, as the third release wrote it: `payments` is firing for acme, and `errors` has
// seen the stored errors. `npm run test:clickhouse` runs this file too.
import { startAlerts } from 'eventrail/alerts';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { storeOn } from '../evidence/trail.js';
import { eventWith } from '../store/events.js';
import { PROVIDERS } from '../support/databases.js';
import { frozenDatabase, frozenJson } from './released.js';

const RULES = {
  payments: { filter: 'name=payment.failed', atLeast: 2, within: '5m', by: 'context.tenantId' },
  errors: { newErrors: true },
} as const;

describe.each(PROVIDERS)('the alerts that v3 wrote in %s', (provider) => {
  const [frozen] = frozenJson('v3', `${provider}.expected.json`).firing;
  const firedAt = new Date(frozen.firedAt);

  /** Opens the database a minute after the alert fired. `goTo` moves the clock to a later minute. */
  async function open() {
    const { store, events, errors } = await storeOn(await frozenDatabase('v3', provider));
    const clock = vi.spyOn(Date, 'now');
    onTestFinished(() => clock.mockRestore());
    const goTo = (minute) => clock.mockReturnValue(firedAt.getTime() + minute * 60_000);
    goTo(1);
    const start = () => startAlerts({ store, rules: RULES, intervalMs: 3_600_000 });
    const told = () => events.filter(({ name }) => name.startsWith('eventrail.alert.'));
    return { store, errors, goTo, start, told };
  }

  test('the alert does not fire again while its condition holds, and then resolves', async () => {
    const { start, goTo, told, errors } = await open();
    const alerts = await start();
    await alerts.check();
    expect([await alerts.firing(), told()]).toEqual([[{ ...frozen, firedAt }], []]);

    for (const minute of [6, 12]) {
      goTo(minute);
      await alerts.check();
    }
    expect(told()).toMatchObject([
      {
        name: 'eventrail.alert.resolved',
        payload: { rule: 'payments', group: frozen.group, firedAt: frozen.firedAt, firedFor: frozen.summary },
      },
    ]);
    expect([await alerts.firing(), errors]).toEqual([[], []]);
  });

  test('of the errors since the last check, only the one that it had not seen fires', async () => {
    const { store, start, told, errors } = await open();
    const timestamp = BigInt(Date.now()) * 1_000_000n;
    const failure = (message) =>
      eventWith({ name: 'job.failed', level: 'error', timestamp, payload: { error: { name: 'TypeError', message } } });
    await store.append([failure('Known'), failure('Unheard of')]);
    await (await start()).check();
    expect(told().map(({ message }) => message)).toEqual([
      'Firing: errors: a new error. The latest: TypeError: Unheard of',
    ]);
    expect(errors).toEqual([]);
  });
});
