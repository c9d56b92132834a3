import { handleOf, resolveRef } from '../../../core/internal.js';
import { clampTime } from '../../../filters/time.js';
import type { EventStore } from '../../api/store.js';
import { nanosecondsOf, withQueryErrors } from '../../events/query/arguments.js';
import type { FeatureDefinition } from '../feature.js';
import { Capture } from './capture.js';
import { CAPTURE_PLAN, type CapturePlan } from './plan.js';
import { tables } from './schema.js';
import { describeWaiting } from './staged.js';
import { stateAt } from './state/state-at.js';

/** Turns the changes that triggers record into events, and replays a row's events. */
export const capture: FeatureDefinition<Pick<EventStore, 'capture' | 'stateAt'>, { readonly capture: Capture }> = {
  tables,
  optionNames: [],
  create(host) {
    const { options, database, table, events, isWriter } = host;
    const plan = (options.prisma as { [CAPTURE_PLAN]?: CapturePlan } | undefined)?.[CAPTURE_PLAN];
    const handle = plan === undefined ? host.handle : handleOf(plan.reporter);
    const changes = new Capture({ database, table, events, handle, plan, isWriter, adopted: [] }, options.reporter);
    return {
      api: {
        capture: changes,
        async stateAt(given, time) {
          const ref = withQueryErrors(() => resolveRef(host.handle, given, 'row of stateAt()'));
          const ns = nanosecondsOf(time, 'stateAt()');
          // Any other form of a time stands for its whole millisecond.
          const end = clampTime(ns + (typeof time !== 'bigint' && ns % 1_000_000n === 0n ? 1_000_000n : 1n));
          await database.ready();
          await host.flushWriters();
          return stateAt(host, ref, { end, ownTime: typeof time === 'bigint' ? undefined : ns }, changes.doubts);
        },
      },
      internals: { capture: changes },
      beforeTransaction: () => changes.beforeTransaction(),
      start() {
        if (plan !== undefined) changes.start();
      },
      async flush() {
        if (await changes.detect()) await changes.flush();
      },
      afterRemoval({ name }) {
        for (const waiting of name === 'eventrail.erased' ? changes.waiting : []) {
          host.warn(`${describeWaiting(waiting)} Until then erase() does not reach their values in eventrail_changes.`);
        }
        return Promise.resolve();
      },
      close: () => changes.close(),
    };
  },
};
