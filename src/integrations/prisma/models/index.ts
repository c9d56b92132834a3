import type { AnyReporter } from '../../../core/index.js';
import { handleOf, reportError, runOwnWork } from '../../../core/internal.js';
import { checkOptionNames } from '../../../core/internal-runtime.js';
import { CAPTURE_PLAN } from '../../../store/features/capture/plan.js';
import { capturePlan } from './capture-plan.js';
import { showsRollback } from './failures.js';
import { clientObserver, draftEvent } from './in-client/index.js';
import { scopeObserver } from './pass-scope.js';
import {
  type PendingReports,
  reportCommitted,
  reportInFlow,
  reportsInFlow,
  withReportsInFlow,
} from './pending-reports.js';
import {
  dialectOfClient,
  type ExtensibleClient,
  Internals,
  inTransaction,
  missingField,
  type Operation,
  providerOf,
  requestOf,
} from './prisma-internals.js';
import { observe, RequestRunner, WRITES } from './requests.js';
import { modelTablesOf } from './schema.js';
import { type ModelOptions, trackedIn } from './tracked-model.js';
import { counted } from './in-client/write.js';

/** The options of `trackModels`. */
export interface TrackModelsOptions {
  /** The models by their names in the schema: `['Order']`, or `{ Order: true, OrderItem: { ignore: ['note'] } }`. */
  models: readonly string[] | Readonly<Record<string, true | ModelOptions>>;
  /**
   * `'client'`, the default, reports the writes that the extension sees. With `'database'`, triggers record every changed
   * row, whoever writes it: open the store on the extended client, and call `store.capture.install()`.
   */
  capture?: 'client' | 'database' | undefined;
  reporter?: AnyReporter | undefined;
}

// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Prisma's own spelling of "adds nothing"
type Nothing = {};

/** What `$extends` takes, for an extension that changes none of the client's types. */
export type ModelsExtension = (client: unknown) => {
  $extends: { extArgs: { result: Nothing; model: Nothing; query: Nothing; client: Nothing } };
};

type TransactionWork = (tx: ExtensibleClient) => Promise<unknown>;

function noteRollback(error: unknown): void {
  if (showsRollback(error)) reportsInFlow.get()?.apply({ verb: 'rollback' });
}

/**
 * A Prisma extension that reports `order.created`, `order.updated` and `order.deleted`, with the row as target and
 * the fields that changed.
 *
 * @example const prisma = new PrismaClient({ adapter }).$extends(trackModels({ models: ['Order'] }))
 */
export function trackModels(options: TrackModelsOptions): ModelsExtension {
  checkOptionNames(options, ['models', 'capture', 'reporter'], 'trackModels()');
  const { models, capture = 'client', reporter } = options;
  if (typeof models !== 'object' || models === null) throw new TypeError('trackModels() needs a list of models.');
  if (capture !== 'client' && capture !== 'database') {
    throw new TypeError(`The capture of trackModels() must be 'client' or 'database'.`);
  }
  const handle = handleOf(reporter);
  const inDatabase = capture === 'database';

  const reportedMissing = new Set<string>();
  const usualEffect = inDatabase
    ? 'the triggers get no actor or context, and may not be installable'
    : 'model events have only a count, with no row and no changes';

  function reportMissing(field: string, effect = usualEffect): void {
    if (reportedMissing.has(field)) return;
    reportedMissing.add(field);
    const advice = 'Use Prisma 7, or a later version of eventrail.';
    reportError(
      handle,
      'LIBRARY_CHANGED',
      new Error(`trackModels() cannot read ${field} of this Prisma client, so ${effect}. ${advice}`),
    );
  }

  return (given) => {
    const client = given as ExtensibleClient;
    if (typeof client?.$extends !== 'function')
      throw new TypeError('trackModels() is for the $extends of a Prisma 7 client.');
    if (inDatabase && CAPTURE_PLAN in client) {
      throw new TypeError(`A client takes one trackModels({ capture: 'database' }): give that one all the models.`);
    }
    const missing = missingField(client);
    if (missing !== undefined) reportMissing(missing);
    const internals = missing === undefined ? Internals.of(client) : undefined;
    const tables = internals && modelTablesOf(internals);
    const tracked = trackedIn(handle, tables, (model, field) => internals?.omits(model, field) === true, models);
    const providerName = providerOf(client);
    const dialect = dialectOfClient(client);
    const checksByStatement = providerName === undefined || dialect?.transactions.rollbackCheck === 'statement';
    if (providerName === undefined)
      reportMissing('_activeProvider', inDatabase ? usualEffect : 'model events lack the old values');
    else if (inDatabase && dialect === undefined) {
      throw new TypeError(
        `trackModels({ capture: 'database' }) is for SQLite, PostgreSQL and MySQL, not ${providerName}.`,
      );
    }
    const plan =
      inDatabase && dialect && internals && tables ? capturePlan(reporter, internals, tables, tracked) : undefined;
    const runner = internals && RequestRunner.for(internals);
    const observer = inDatabase
      ? plan && dialect && scopeObserver(handle, dialect, plan)
      : runner && clientObserver(reporter, tracked, dialect);

    async function run(operation: Operation): Promise<unknown> {
      const request = requestOf(operation);
      if (request !== undefined && observer !== undefined) observe(request, observer);
      const result = await operation.query(operation.args);
      const found = WRITES.test(operation.operation) ? tracked.get(operation.model ?? '') : undefined;
      if (found === undefined || (request && observer)) return result;
      if (request === undefined) reportMissing('__internalParams');
      const report = inTransaction(operation) ? reportInFlow : reportCommitted;
      if (!inDatabase) report(draftEvent(reporter, found, counted(result, operation.operation)));
      return result;
    }

    function wrapped(work: TransactionWork): TransactionWork {
      return async (tx) => {
        const inFlow = reportsInFlow.get();
        const checked = async (reports?: PendingReports): Promise<unknown> => {
          for (const each of [reports, inFlow]) each?.clients.push(tx);
          try {
            const result = await work(tx);
            if (checksByStatement && inFlow?.hasWaiting === true)
              await runOwnWork(async () => tx.$queryRawUnsafe('SELECT 1 AS alive')).catch(noteRollback);
            return result;
          } finally {
            for (const each of [reports, inFlow]) each?.clients.pop();
          }
        };
        return runner === undefined ? checked() : runner.inside(tx, checked);
      };
    }

    return client.$extends({
      name: 'eventrail-models',
      query: {
        // Raw statements and untracked models come here too, since any of them can end a transaction.
        $allOperations: (operation: Operation) =>
          run(operation).catch((error: unknown) => {
            // From an aborted transaction the application can still recover, by rolling back to a savepoint.
            if (dialect?.transactions.failureAborts !== true && inTransaction(operation)) noteRollback(error);
            throw error;
          }),
      },
      client: {
        ...(plan && { [CAPTURE_PLAN]: plan }),
        $transaction(this: ExtensibleClient, work: unknown, ...rest: unknown[]) {
          const checked = typeof work === 'function' ? wrapped(work as TransactionWork) : work;
          return withReportsInFlow(this.$connect === undefined, () => client.$transaction.call(this, checked, ...rest));
        },
      },
    }) as ReturnType<ModelsExtension>;
  };
}
