import { timeoutOf } from '../../../core/internal.js';
import { sleep } from '../../../core/internal-runtime.js';
import type { EventStore } from '../../api/store.js';
import { checkCanHold } from '../../database/tables.js';
import { checkQueryOptions } from '../../events/query/arguments.js';
import type { FeatureDefinition } from '../feature.js';
import type { Control } from './control.js';
import { clearLastErrors, eraseErrorsOf, eraseErrorsOfDeleted } from './errors.js';
import { Outbox } from './outbox.js';
import { FRESH_MS } from './owed.js';
import { busTables, tables } from './schema.js';
import type { Serving } from './serving.js';
import { findWaiting } from './waiting.js';

/** Owes stored events to destinations and handlers. The code that serves or changes them loads on first use. */
export const outbox: FeatureDefinition<Pick<EventStore, 'outbox' | 'handle'>, { readonly outbox: Outbox }> = {
  tables: [tables, busTables],
  optionNames: [],
  create(host) {
    const { database } = host;
    const owed = new Outbox(host);
    const loaded: { serving?: Promise<Serving>; control?: Promise<Control> } = {};
    const serving = (): Promise<Serving> => {
      checkCanHold(database.dialect, tables);
      return (loaded.serving ??= import('./serving.js').then(({ Serving }) => new Serving(host, owed)));
    };
    const control = (): Promise<Control> =>
      (loaded.control ??= import('./control.js').then(({ Control }) => new Control(host, owed)));
    const handle = async (...call: Parameters<Serving['handle']>): ReturnType<Serving['handle']> =>
      (await serving()).handle(...call);
    return {
      api: {
        handle: handle as EventStore['handle'],
        outbox: {
          add: async (...call) => (await serving()).add(...call),
          remove: async (name, options) =>
            (await control()).remove(name, options, async () => (await loaded.serving)?.stop(name)),
          status: async () => (await control()).status(),
          failed: async (...call) => (await control()).failed(...call),
          retry: async (...call) => (await control()).retry(...call),
          discard: async (...call) => (await control()).discard(...call),
          replay: async (...call) => (await control()).replay(...call),
          async flush(options = {}) {
            checkQueryOptions(options, ['timeoutMs', 'retryNow'], 'outbox.flush()');
            await owed.flush(timeoutOf({ timeoutMs: options.timeoutMs }, 'outbox.flush()'), options.retryNow === true);
          },
        },
      },
      internals: { outbox: owed },
      beforeTransaction: owed.routes.tables.beforeTransaction,
      insertStep: (isShared) => owed.insertStep(isShared),
      editSteps: async () =>
        (await owed.routes.tables.exist()) ? { afterErase: (seqs) => eraseErrorsOf(database.session, seqs) } : {},
      async afterRemoval({ name, count }) {
        if (count === 0 || name === 'eventrail.forgotten') return;
        const hasRoutes = await database.has(busTables);
        if (name !== 'eventrail.erased') return hasRoutes ? eraseErrorsOfDeleted(database.session) : undefined;
        // By then no process hands out a copy that it had read before.
        if ((await database.has(tables)) && (await findWaiting(host, hasRoutes)).length > 0) await sleep(2 * FRESH_MS);
        for (const each of owed.fixed) each.lastError = undefined;
        if (hasRoutes) await clearLastErrors(database.session);
      },
      stop: async () => (await loaded.serving)?.close(),
      close: () => owed.close(),
    };
  },
};
