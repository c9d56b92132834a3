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
  readonly _globalOmit?: Partial<Record<string, Row>>;
  readonly $transaction: (...args: unknown[]) => Promise<unknown>;
  /** Absent inside a transaction. */
  readonly $connect?: unknown;
  $extends(extension: object): unknown;
}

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

export function inInteractiveTransaction({ __internalParams: request }: Operation): boolean {
  return request.transaction?.kind === 'itx';
}

/** The row that the operation is about to change, or `null`. A batch has no room for it, so there it is read first. */
export async function readBefore(operation: Operation, select: Row): Promise<Row | null> {
  const { args, query, __internalParams: request } = operation;
  const transaction = inInteractiveTransaction(operation) ? request.transaction : undefined;
  const finding = { ...request, action: 'findUnique', dataPath: [], transaction };
  return (await query({ where: args.where, select }, finding)) as Row | null;
}

/** Runs the operation so that it gives these columns too. `result` is what the caller asked for, and no more. */
export async function writeAndRead(
  operation: Operation,
  columns: readonly string[],
): Promise<{ row: Row; result: unknown }> {
  const { args, query, __internalParams: request } = operation;
  const { select, omit } = args;
  const added = columns.filter((name) => (select ? !isOn(select[name]) : isOn(omit?.[name])));
  const all = (value: boolean): Row => Object.fromEntries(added.map((name) => [name, value]));
  const wider = select ? { select: { ...select, ...all(true) } } : { omit: { ...omit, ...all(false) } };
  const row = (await query(added.length === 0 ? args : { ...args, ...wider }, { ...request, dataPath: [] })) as Row;
  const asked =
    added.length === 0 ? row : Object.fromEntries(Object.entries(row).filter(([name]) => !added.includes(name)));
  const path = request.dataPath.filter((_, at) => at % 2 === 1);
  return { row, result: path.reduce<unknown>((value, key) => value && (value as Row)[key], asked) };
}

function isOn(value: unknown): boolean {
  return value === true;
}
