import { startAlerts } from 'eventrail/alerts';
import { HttpSubscriber } from 'eventrail/network';
import type { Database } from './database.js';

/** Every process runs this. An alert still fires once, and the outbox brings it to Slack even after a crash. */
export async function startShopAlerts({ store }: Database, slackUrl: string | undefined): Promise<void> {
  if (slackUrl) {
    const slack = new HttpSubscriber({ url: slackUrl, encoding: 'slack' });
    await store.outbox.add('slack', slack, { filter: 'name=eventrail.alert.*' });
  }
  const refusals = { filter: 'name=order.refused', atLeast: 3, within: '5m' };
  await startAlerts({ store, rules: { refusals }, intervalMs: 1000 });
}
