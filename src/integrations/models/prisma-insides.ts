// What this folder reads of Prisma's that is not documented. An extension has no other way to read a row inside the
// transaction that it was called in, or to learn a model's columns. test/prisma/models.test.ts covers each.

export type Row = Record<string, unknown>;

export interface Arguments {
  where?: unknown;
  data?: Row;
  update?: Row;
  select?: Row | null;
  omit?: Row | null;
}

interface Request {
  readonly action: string;
  readonly transaction?: { readonly kind: 'itx' | 'batch' } | undefined;
  /** Where a fluent call such as `update(…).customer()` finds its result: `['select', 'customer']`. */
  readonly dataPath: readonly string[];
}

export interface Operation {
  readonly model: string;
  readonly operation: string;
  readonly args: Arguments;
  readonly query: (args: Arguments, request?: Request) => PromiseLike<unknown>;
  readonly __internalParams: Request;
}

export interface ExtensibleClient {
  readonly _runtimeDataModel?: { models: Record<string, { fields: { name: string; kind: string }[] }> };
  readonly _activeProvider?: string;
  readonly _globalOmit?: Partial<Record<string, Row>>;
  readonly $transaction: (...args: unknown[]) => Promise<unknown>;
  /** Absent inside a transaction. */
  readonly $connect?: unknown;
  $queryRawUnsafe(text: string): PromiseLike<unknown>;
  $extends(extension: object): unknown;
}

interface RawFailure {
  readonly meta?: { driverAdapterError?: { cause?: { originalCode?: string } } };
}

const IN_FAILED_TRANSACTION = '25P02';

export interface ModelFields {
  readonly columns: readonly string[];
  /** The columns that the client's `omit` option keeps out of results. */
  readonly omitted: readonly string[];
  readonly relations: readonly string[];
}

export function modelsOf(client: ExtensibleClient): Map<string, ModelFields> {
  const models = client._runtimeDataModel?.models;
  if (models === undefined) throw new TypeError('trackModels() is for the $extends of a Prisma 7 client.');
  return new Map(
    Object.entries(models).map(([model, { fields }]) => {
      const omit = client._globalOmit?.[model.charAt(0).toLowerCase() + model.slice(1)] ?? {};
      const columns = fields.filter(({ kind }) => kind === 'scalar' || kind === 'enum').map(({ name }) => name);
      const relations = fields.filter(({ kind }) => kind === 'object').map(({ name }) => name);
      return [model, { columns, relations, omitted: columns.filter((name) => omit[name] === true) }];
    }),
  );
}

export function inTransaction({ __internalParams: request }: Operation): boolean {
  return request.transaction !== undefined;
}

/** Whether an error has ended this transaction. PostgreSQL then answers COMMIT by rolling back, and Prisma resolves. */
export async function isAborted(tx: ExtensibleClient): Promise<boolean> {
  if (tx._activeProvider !== 'postgresql') return false;
  try {
    await tx.$queryRawUnsafe('SELECT 1 AS alive');
    return false;
  } catch (error) {
    return (error as RawFailure | undefined)?.meta?.driverAdapterError?.cause?.originalCode === IN_FAILED_TRANSACTION;
  }
}

/**
 * Reads a row of the operation's model, in the operation's transaction unless that is a batch, which has no room for
 * it. A failure gives `undefined`: the caller must see the write's own result or error.
 */
export async function readRow(
  { query, __internalParams: request }: Operation,
  action: 'findUnique' | 'findFirst',
  where: unknown,
  columns: readonly string[],
): Promise<Row | null | undefined> {
  const transaction = request.transaction?.kind === 'itx' ? request.transaction : undefined;
  try {
    const select = setAll(columns, true);
    return (await query({ where, select }, { ...request, action, dataPath: [], transaction })) as Row | null;
  } catch {
    return undefined;
  }
}

/** Those of the columns that `select` or `omit` keeps out of the operation's result. */
export function leftOut({ args: { select, omit } }: Operation, columns: readonly string[]): string[] {
  return columns.filter((name) => (select ? select[name] !== true : omit?.[name] === true));
}

/** Runs the operation so that it gives the row's id too. `result` is what the caller asked for. */
export async function writeRow(
  operation: Operation,
  idFields: readonly string[],
): Promise<{ row: Row; result: unknown }> {
  const { args, query, __internalParams: request } = operation;
  const { select, omit } = args;
  const added = leftOut(operation, idFields);
  const wider = select
    ? { select: { ...select, ...setAll(added, true) } }
    : { omit: { ...omit, ...setAll(added, false) } };
  const written = (await query(added.length === 0 ? args : { ...args, ...wider }, { ...request, dataPath: [] })) as Row;
  const row = { ...written };
  // Hidden, not deleted: another extension's computed field may need them.
  for (const name of added) Object.defineProperty(written, name, { enumerable: false });
  const path = request.dataPath.filter((_, at) => at % 2 === 1);
  return { row, result: path.reduce<unknown>((value, key) => value && (value as Row)[key], written) };
}

function setAll(names: readonly string[], value: boolean): Row {
  return Object.fromEntries(names.map((name) => [name, value]));
}
