// All of this folder's use of Prisma's undocumented fields. An extension has no other way to learn a model's columns,
// or to read a row inside the transaction that it was called in. Each field is checked before it is used.
import { showsRollback } from '../../store/database/ended-transaction.js';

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
  /** Absent for a raw statement. */
  readonly model: string | undefined;
  readonly operation: string;
  readonly args: Arguments;
  readonly query: (args: Arguments, request?: Request) => PromiseLike<unknown>;
  readonly __internalParams?: Request;
}

/** An operation whose internal parameters are as we expect. */
export type InspectableOperation = Required<Operation>;

export interface ExtensibleClient {
  readonly _runtimeDataModel?: { models?: Record<string, { fields: { name: string; kind: string }[] }> };
  readonly _activeProvider?: string;
  readonly _globalOmit?: Partial<Record<string, Row>>;
  readonly $transaction: (...args: unknown[]) => Promise<unknown>;
  /** Absent inside a transaction. */
  readonly $connect?: unknown;
  $queryRawUnsafe(text: string): PromiseLike<unknown>;
  $extends(extension: object): unknown;
}

export interface ModelFields {
  readonly columns: readonly string[];
  /** The columns that the client's `omit` option keeps out of results. */
  readonly omitted: readonly string[];
  readonly relations: readonly string[];
}

/** The first of the fields that `modelsOf` needs which the client lacks, or has in a shape that we do not know. */
export function missingModelField(client: ExtensibleClient): string | undefined {
  const models = Object.values(client._runtimeDataModel?.models ?? {});
  const hasColumns = (model: (typeof models)[number]): boolean =>
    Array.isArray(model?.fields) && model.fields.some((field) => field?.kind === 'scalar' || field?.kind === 'enum');
  if (!models.some(hasColumns)) return '_runtimeDataModel';
  // It is there, as `undefined`, in a client that omits nothing.
  return '_globalOmit' in client ? undefined : '_globalOmit';
}

/** The fields of each model. Check `missingModelField` first. */
export function modelsOf(client: ExtensibleClient): Map<string, ModelFields> {
  const models = client._runtimeDataModel?.models ?? {};
  return new Map(
    Object.entries(models).map(([model, { fields }]) => {
      const omit = client._globalOmit?.[model.charAt(0).toLowerCase() + model.slice(1)] ?? {};
      const columns = fields.filter(({ kind }) => kind === 'scalar' || kind === 'enum').map(({ name }) => name);
      const relations = fields.filter(({ kind }) => kind === 'object').map(({ name }) => name);
      return [model, { columns, relations, omitted: columns.filter((name) => omit[name] === true) }];
    }),
  );
}

export function providerOf({ _activeProvider: provider }: ExtensibleClient): string | undefined {
  return typeof provider === 'string' ? provider : undefined;
}

export function isInspectable(operation: Operation): operation is InspectableOperation {
  const request = operation.__internalParams;
  return typeof request?.action === 'string' && Array.isArray(request.dataPath) && 'transaction' in request;
}

/** When Prisma does not say, it counts as part of whichever transaction is open in the flow. */
export function inTransaction(operation: Operation): boolean {
  return !isInspectable(operation) || operation.__internalParams.transaction !== undefined;
}

/**
 * Reads a row of the operation's model, in the operation's transaction unless that is a batch, which cannot take one
 * more statement. A failure gives `undefined`, so that the caller sees the write's own result or error. The exception
 * is one that rolled the transaction back, after which the write would commit by itself.
 */
export async function readRow(
  { query, __internalParams: request }: InspectableOperation,
  action: 'findUnique' | 'findFirst',
  where: unknown,
  columns: readonly string[],
): Promise<Row | null | undefined> {
  const transaction = request.transaction?.kind === 'itx' ? request.transaction : undefined;
  try {
    const select = setAll(columns, true);
    return (await query({ where, select }, { ...request, action, dataPath: [], transaction })) as Row | null;
  } catch (error) {
    if (transaction !== undefined && showsRollback(error)) throw error;
    return undefined;
  }
}

/** Which of these columns the operation's `select` or `omit` leaves out of its result. */
export function leftOut({ args: { select, omit } }: Operation, columns: readonly string[]): string[] {
  return columns.filter((name) => (select ? select[name] !== true : omit?.[name] === true));
}

/** Runs the operation with the id fields added to its selection. `result` is only what the caller asked for. */
export async function writeRow(
  operation: InspectableOperation,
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
