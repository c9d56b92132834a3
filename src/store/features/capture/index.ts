import { handleOf, resolveRef } from '../../../core/internal.js';
import { clampTime } from '../../../filters/time.js';
import type { EventStore } from '../../api/store.js';
import { nanosecondsOf, withQueryErrors } from '../../events/query/arguments.js';
import type { FeatureDefinition } from '../feature.js';
import { Capture } from './capture.js';
import { CAPTURE_PLAN, type CapturePlan } from './plan.js';
import { tables } from './schema.js';
import { stateAt } from './state-at.js';

/** Turns the changes that triggers record into events, and replays a row's events. */
export const capture: FeatureDefinition<Pick<EventStore, 'capture' | 'stateAt'>, { readonly capture: Capture }> = {
  tables,
  optionNames: [],
  create(host) {
    const { options, database, table, isWriter } = host;
    const plan = (options.prisma as { [CAPTURE_PLAN]?: CapturePlan } | undefined)?.[CAPTURE_PLAN];
    const handle = plan === undefined ? host.handle : handleOf(plan.reporter);
    const changes = new Capture({ database, table, handle, plan, isWriter });
    return {
      api: {
        capture: changes,
        async stateAt(given, time) {
          const ref = withQueryErrors(() => resolveRef(host.handle, given, 'row of stateAt()'));
          // Any other form of a time stands for its whole millisecond.
          const ns = nanosecondsOf(time, 'stateAt()');
          const end = clampTime(ns + (typeof time !== 'bigint' && ns % 1_000_000n === 0n ? 1_000_000n : 1n));
          await database.ready();
          await host.flushWriters();
          return stateAt(host, ref, end);
        },
      },
      internals: { capture: changes },
      start() {
        if (plan !== undefined) changes.start();
      },
      async flush() {
        if (await changes.detect()) await changes.flush();
      },
      close: () => changes.close(),
    };
  },
};
