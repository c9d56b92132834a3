import { reportBuiltIn } from '../../core/built-in.js';
import type { JsonObject, NotifyOptions } from '../../core/event/event.js';
import type { AnyReporter } from '../../core/reporter-api.js';
import { checkOptionNames } from '../../core/runtime/known-options.js';
import { runOwnWork } from '../../core/scope/flow.js';
import { handleOf } from '../../core/shared-reporter.js';
import { FILTERED } from '../../core/snapshot/key-filter.js';
import { afterCommit, committed, deferring, forgetDeferredIf } from './after-commit.js';
import {
  type ExtensibleClient,
  inTransaction,
  isAborted,
  leftOut,
  modelsOf,
  type Operation,
  readRow,
  type Row,
  writeRow,
} from './prisma-insides.js';
import { type ModelOptions, TrackedModel } from './tracked-model.js';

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

interface Write {
  readonly result: unknown;
  readonly verb: string;
  readonly payload: object;
  readonly row?: Row;
}

type TransactionWork = (tx: ExtensibleClient) => unknown;

const WRITES = /^(create|update|upsert|delete)(Many|ManyAndReturn)?$/;

async function writeMany({ query, args }: Operation, action: string): Promise<Write> {
  const result = (await query(args)) as unknown[] | { count: number };
  return { result, verb: `${action}d`, payload: { count: Array.isArray(result) ? result.length : result.count } };
}

async function writeOne(operation: Operation, action: string, model: TrackedModel): Promise<Write> {
  const { columns, idFields } = model;
  const narrowed = leftOut(operation, columns).length > 0;
  const readsBefore = action === 'delete' ? narrowed : action !== 'create';
  const before = readsBefore ? await readRow(operation, 'findUnique', operation.args.where, columns) : null;
  const { row: given, result } = await writeRow(operation, idFields);
  const id = Object.fromEntries(idFields.map((field) => [field, given[field]]));
  const rest = action === 'delete' ? before : narrowed && (await readRow(operation, 'findFirst', id, columns));
  const row = { ...rest, ...given };
  if (action === 'delete') return { result, row, verb: 'deleted', payload: { changes: model.whole(row, 'from') } };
  if (action !== 'update' && before === null) {
    return { result, row, verb: 'created', payload: { changes: model.whole(row, 'to') } };
  }
  const { data, update } = operation.args;
  return { result, row, verb: 'updated', payload: { changes: model.changed(before ?? null, row, data ?? update) } };
}

function checkingForAbort(work: TransactionWork): TransactionWork {
  return async (tx) => {
    const result = await work(tx);
    await forgetDeferredIf(() => runOwnWork(() => isAborted(tx)));
    return result;
  };
}

function trackedIn(client: ExtensibleClient, models: TrackModelsOptions['models']): Map<string, TrackedModel> {
  const known = modelsOf(client);
  const wanted = Array.isArray(models) ? models.map((name: string) => [name, true] as const) : Object.entries(models);
  return new Map(
    wanted.map(([given, options]) => {
      const name = known.has(given) ? given : given.charAt(0).toUpperCase() + given.slice(1);
      const fields = known.get(name);
      if (fields) return [name, new TrackedModel(name, fields, options === true ? {} : (options as ModelOptions))];
      throw new TypeError(`Unknown model "${given}" in trackModels(): use ${[...known.keys()].join(', ')}.`);
    }),
  );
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

  const isSecret = (field: string): boolean =>
    (engine.snapshot({ changes: { [field]: true } }).changes as JsonObject | undefined)?.[field] === FILTERED;

  function referencesOf(model: TrackedModel, row: Row): NotifyOptions {
    const target = model.targetOf(row, isSecret);
    try {
      return { target, group: model.group?.(row) };
    } catch (error) {
      engine.misuse(error);
      return { target };
    }
  }

  async function observe(operation: Operation, model: TrackedModel | undefined): Promise<unknown> {
    const [, action, many] = WRITES.exec(operation.operation) ?? [];
    if (model === undefined || action === undefined) return operation.query(operation.args);
    const { result, verb, payload, row } = await (many
      ? writeMany(operation, action)
      : writeOne(operation, action, model));
    // Copied now: the caller may change the row before the commit.
    const copy = engine.snapshot(payload);
    const about = { source: 'model', ...(row && referencesOf(model, row)) };
    const report = (): void => void reportBuiltIn(reporter, `${model.prefix}.${verb}`, copy, about);
    if (inTransaction(operation)) afterCommit(report);
    else committed(report);
    return result;
  }

  return (given) => {
    const client = given as ExtensibleClient;
    const tracked = trackedIn(client, models);
    return client.$extends({
      name: 'eventrail-models',
      query: {
        $allModels: { $allOperations: (operation: Operation) => observe(operation, tracked.get(operation.model)) },
      },
      client: {
        $transaction(this: ExtensibleClient, work: unknown, ...rest: unknown[]) {
          const checked = typeof work === 'function' ? checkingForAbort(work as TransactionWork) : work;
          return deferring(this.$connect === undefined, () => client.$transaction.call(this, checked, ...rest));
        },
      },
    }) as ReturnType<ModelsExtension>;
  };
}
