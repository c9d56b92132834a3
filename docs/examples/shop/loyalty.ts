import { reporter } from 'eventrail';
import type { Database } from './database.js';

/** Adding points twice would be wrong. So they commit together with the handler's completion, exactly once. */
export async function startLoyalty({ store }: Database): Promise<void> {
  await store.handle(
    'loyalty',
    'order.placed',
    async ({ actor, payload }, { tx }) => {
      const [customer, points] = [actor?.id ?? 'guest', Math.floor(payload.cents / 100)];
      await tx.account.upsert({
        where: { customer },
        create: { customer, points },
        update: { points: { increment: points } },
      });
      reporter.notify('points.earned', { points });
    },
    { transaction: true },
  );
}
