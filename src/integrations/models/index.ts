import { reportBuiltIn } from '../../core/built-in.js';
import type { JsonObject, NotifyOptions } from '../../core/event/event.js';
import type { AnyReporter } from '../../core/reporter-api.js';
import { checkOptionNames } from '../../core/runtime/known-options.js';
import { runOwnWork } from '../../core/scope/flow.js';
import { handleOf } from '../../core/shared-reporter.js';
import { checkCanCommit, showsRollback } from '../../store/database/ended-transaction.js';
import { afterCommit, deferring, hasDeferred, markRolledBack, reportCommitted } from './after-commit.js';
import {
  type ExtensibleClient,
  inTransaction,
  isInspectable,
  missingModelField,
  modelsOf,
  type Operation,
  providerOf,
  type Row,
} from './prisma-internals.js';
import { type ModelOptions, type Tracked, trackedIn, type TrackedModel } from './tracked-model.js';
import { writeCounted, writeOne } from './write.js';

export interface TrackModelsOptions {
  /** The models by their names in the schema: `['Order']`, or `{ Order: true, OrderItem: { ignore: ['note'] } }`. */
  models: readonly string[] | Readonly<Record<string, true | ModelOptions>>;
  reporter?: AnyReporter | undefined;
}

// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Prisma's own spelling of "adds nothing"
type Nothing = {};

/** What `$extends` takes, for an extension that changes none of the client's types. */
export type ModelsExtension = (client: unknown) => {
  $extends: { extArgs: { result: Nothing; model: Nothing; query: Nothing; client: Nothing } };
};

type TransactionWork = (tx: ExtensibleClient) => unknown;

const WRITES = /^(create|update|upsert|delete)(Many|ManyAndReturn)?$/;

function noteRollback(error: unknown): void {
  if (showsRollback(error)) markRolledBack();
}

function checkedBeforeCommit(work: TransactionWork, provider: string | undefined): TransactionWork {
  return async (tx) => {
    const result = await work(tx);
    const query = (text: string): Promise<unknown> => runOwnWork(async () => tx.$queryRawUnsafe(text));
    if (hasDeferred()) await checkCanCommit(provider ?? 'postgresql', query).catch(noteRollback);
    return result;
  };
}

/**
 * A Prisma extension that reports `order.created`, `order.updated` and `order.deleted`, with the row as target and
 * the fields that changed.
 *
 * @example const prisma = new PrismaClient({ adapter }).$extends(trackModels({ models: ['Order'] }))
 */
export function trackModels(options: TrackModelsOptions): ModelsExtension {
  checkOptionNames(options, ['models', 'reporter'], 'trackModels()');
  const { models, reporter } = options;
  if (typeof models !== 'object' || models === null) throw new TypeError('trackModels() needs a list of models.');
  const { engine } = handleOf(reporter);

  const reportedMissing = new Set<string>();

  function reportMissing(field: string, effect = 'model events have only a count, with no row and no changes'): void {
    if (reportedMissing.has(field)) return;
    reportedMissing.add(field);
    const advice = 'Use Prisma 7, or a later version of eventrail.';
    engine.failures.report(
      new Error(`trackModels() cannot read ${field} of this Prisma client, so ${effect}. ${advice}`),
    );
  }

  const isSecret = (field: string): boolean =>
    (engine.snapshot({ changes: { [field]: '' } }).changes as JsonObject | undefined)?.[field] !== '';

  function referencesOf(model: TrackedModel, row: Row): NotifyOptions {
    const target = model.targetOf(row, isSecret);
    try {
      return { target, group: model.group?.(row) };
    } catch (error) {
      engine.misuse(error);
      return { target };
    }
  }

  async function observe(operation: Operation, tracked: Tracked | undefined): Promise<unknown> {
    const [, action, many] = WRITES.exec(operation.operation) ?? [];
    if (tracked === undefined || action === undefined) return operation.query(operation.args);
    const { prefix, model } = tracked;
    const inspectable = isInspectable(operation);
    if (!inspectable) reportMissing('__internalParams');
    const { result, verb, payload, row } = await (many === undefined && model && inspectable
      ? writeOne(operation, action, model)
      : writeCounted(operation, action, many !== undefined));
    // Copied now: the caller may change the row before the commit.
    const copy = engine.snapshot(payload);
    const about = { source: 'model', ...(model && row && referencesOf(model, row)) };
    const report = (): void => void reportBuiltIn(reporter, `${prefix}.${verb}`, copy, about);
    if (inTransaction(operation)) afterCommit(report);
    else reportCommitted(report);
    return result;
  }

  return (given) => {
    const client = given as ExtensibleClient;
    if (typeof client?.$extends !== 'function')
      throw new TypeError('trackModels() is for the $extends of a Prisma 7 client.');
    const missing = missingModelField(client);
    if (missing !== undefined) reportMissing(missing);
    const tracked = trackedIn(missing === undefined ? modelsOf(client) : undefined, models);
    const provider = providerOf(client);
    if (provider === undefined) reportMissing('_activeProvider', 'each transaction runs one more statement');
    return client.$extends({
      name: 'eventrail-models',
      query: {
        // Raw statements and untracked models come here too, since any of them can end a transaction.
        $allOperations: (operation: Operation) =>
          observe(operation, tracked.get(operation.model ?? '')).catch((error: unknown) => {
            // On PostgreSQL the application can still recover, by rolling back to a savepoint.
            if (provider !== 'postgresql' && inTransaction(operation)) noteRollback(error);
            throw error;
          }),
      },
      client: {
        $transaction(this: ExtensibleClient, work: unknown, ...rest: unknown[]) {
          const checked = typeof work === 'function' ? checkedBeforeCommit(work as TransactionWork, provider) : work;
          return deferring(this.$connect === undefined, () => client.$transaction.call(this, checked, ...rest));
        },
      },
    }) as ReturnType<ModelsExtension>;
  };
}
