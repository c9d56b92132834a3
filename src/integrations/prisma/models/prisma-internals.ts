// All of this folder's use of Prisma's undocumented fields. An extension has no other way to learn a model's columns,
// to see a request after the other extensions have changed it, or to add a statement to that request's transaction.
import { FlowSlot } from '../../../core/internal.js';
import { DAY_MS } from '../../../filters/time.js';
import type { Dialect } from '../../../store/dialects/dialect.js';
import { dialectOf, isProvider } from '../../../store/dialects/index.js';
import type { Sql } from '../../../store/dialects/sql.js';
import { beginInPlace, type Driver } from '../../../store/drivers/prisma/libsql.js';
import type { Row } from '../../../store/features/capture/plan.js';

export interface Arguments {
  where?: Row;
  data?: Row;
  create?: Row;
  update?: Row;
  select?: Row | null;
  omit?: Row | null;
}

export interface TransactionLimits {
  readonly maxWait?: number | undefined;
  readonly timeout?: number | undefined;
  readonly isolationLevel?: string | undefined;
}

export interface Interactive {
  readonly kind: 'itx';
  readonly id: string;
}

/** The array form of `$transaction`. Its requests wait for `lock`, which opens once all of them are valid. */
export interface Batch extends TransactionLimits {
  readonly kind: 'batch';
  readonly index: number;
  readonly lock: PromiseLike<unknown>;
}

/** A call that starts, commits or rolls back an interactive transaction. A nested one has the `id` of the outermost. */
export interface TransactionStep {
  readonly action: string;
  /** Absent at the start of the outermost. */
  readonly id: string | undefined;
}

export interface Request {
  readonly action: string;
  /** Absent for a raw statement. */
  readonly model?: string | undefined;
  readonly args?: Arguments | undefined;
  readonly transaction?: Interactive | Batch | undefined;
  /** Where a fluent call such as `update(…).customer()` finds its result: `['select', 'customer']`. */
  readonly dataPath: readonly string[];
}

export interface Operation {
  readonly model: string | undefined;
  readonly operation: string;
  readonly args: Arguments;
  readonly query: (args: Arguments) => PromiseLike<unknown>;
  readonly __internalParams?: Request;
}

export interface DataModelField {
  readonly name: string;
  readonly kind: string;
  readonly type: string;
  readonly dbName?: string | null;
  readonly relationName?: string;
}

export type DataModel = Record<string, { fields: DataModelField[]; dbName?: string | null }>;

interface Lazy<T> extends PromiseLike<T> {
  requestTransaction(transaction: Interactive): PromiseLike<T>;
}

interface MysqlAdapter {
  underlyingDriver(): { getConnection(): Promise<{ query(text: string): Promise<unknown>; destroy(): void }> };
  dispose(): Promise<void>;
}

/** The client that all extended ones inherit from. Its own methods run no extension. */
interface OriginalClient {
  _executeRequest: (this: unknown, request: Request) => Promise<unknown>;
  readonly _engine: {
    transaction: (this: unknown, action: string, headers: object, argument: object) => Promise<Interactive>;
  };
  readonly _requestHandler?: { handleRequestError?(about: { error: object; clientMethod: string }): never };
  $disconnect: (this: unknown) => Promise<void>;
  $queryRawUnsafe(text: string, ...values: unknown[]): Lazy<Row[]>;
  $executeRawUnsafe(text: string, ...values: unknown[]): Lazy<number>;
}

export interface ExtensibleClient {
  readonly _runtimeDataModel?: { models?: DataModel };
  readonly _activeProvider?: string;
  readonly _globalOmit?: Partial<Record<string, Row>>;
  readonly _originalClient?: Partial<OriginalClient>;
  readonly _engineConfig?: {
    readonly inlineSchema?: string;
    readonly transactionOptions?: TransactionLimits;
    /** Absent with Prisma Accelerate. */
    readonly adapter?: {
      adapterName?: string;
      options?: { schema?: string };
      connect(): Promise<MysqlAdapter>;
      createClient?(config: { url: string }): Driver;
    };
  };
  readonly _createPrismaPromise?: <T>(run: (transaction?: Interactive) => Promise<T>) => PromiseLike<T>;
  readonly $transaction: (...args: unknown[]) => Promise<unknown>;
  /** Absent inside a transaction. */
  readonly $connect?: unknown;
  $queryRawUnsafe(text: string): PromiseLike<unknown>;
  $extends(extension: object): unknown;
}

/** The first of the fields that `Internals` needs which the client lacks, or has in a shape that we do not know. */
export function missingField(client: ExtensibleClient): string | undefined {
  const { _runtimeDataModel: dataModel, _originalClient: original, _engineConfig: config } = client;
  const hasColumns = (model: DataModel[string]): boolean =>
    Array.isArray(model?.fields) && model.fields.some((field) => field?.kind === 'scalar' || field?.kind === 'enum');
  const present = {
    _runtimeDataModel: Object.values(dataModel?.models ?? {}).some(hasColumns),
    // It is there, as `undefined`, in a client that omits nothing.
    _globalOmit: '_globalOmit' in client,
    _engineConfig: typeof config?.inlineSchema === 'string',
    _originalClient:
      typeof original?._executeRequest === 'function' && typeof original._engine?.transaction === 'function',
    _createPrismaPromise: typeof client._createPrismaPromise === 'function',
  };
  return Object.entries(present).find(([, isThere]) => !isThere)?.[0];
}

export function providerOf({ _activeProvider: provider }: ExtensibleClient): string | undefined {
  return typeof provider === 'string' ? provider : undefined;
}

export function dialectOfClient(client: ExtensibleClient): Dialect | undefined {
  const provider = providerOf(client);
  return isProvider(provider) ? dialectOf(provider) : undefined;
}

/** The object that Prisma will execute, which later extensions change or copy. */
export function requestOf({ __internalParams: request }: Operation): Request | undefined {
  const isKnown = typeof request?.action === 'string' && Array.isArray(request.dataPath) && 'transaction' in request;
  return isKnown ? request : undefined;
}

/** When Prisma does not say, it counts as part of whichever transaction is open in the flow. */
export function inTransaction(operation: Operation): boolean {
  const request = requestOf(operation);
  return request === undefined || request.transaction !== undefined;
}

/** The transaction of the client that `$transaction` gives to its function. */
export function transactionOf(tx: ExtensibleClient): PromiseLike<Interactive | undefined> | undefined {
  return tx._createPrismaPromise?.((transaction) => Promise.resolve(transaction));
}

/** The text of a raw request, which Prisma keeps as `[text, ...values]`, as a template, or as a typed query. */
export function statementOf({ args }: Request): string {
  const { 0: text, strings, sql } = Object(args) as { 0?: unknown; strings?: unknown; sql?: unknown };
  const found = Array.isArray(strings) ? strings.join(' ') : (text ?? sql);
  return typeof found === 'string' ? found : '';
}

export type Execute = (request: Request) => Promise<unknown>;

const ERROR_CODES: Partial<Record<string, string>> = {
  ForeignKeyConstraintViolation: 'P2003',
  SocketTimeout: 'P1008',
  TransactionWriteConflict: 'P2034',
  UniqueConstraintViolation: 'P2002',
};

const codeFor = (driverError: unknown): string =>
  ERROR_CODES[(driverError as { cause?: { kind?: string } } | undefined)?.cause?.kind ?? ''] ?? 'P2039';

/** Prisma gives every failure of a raw statement one code. Applications look for those that a write would have had. */
export function asErrorOfWrite(error: unknown): unknown {
  const { code, meta } = Object(error) as { code?: string; meta?: { driverAdapterError?: unknown } };
  return code === 'P2010' ? Object.assign(error as Error, { code: codeFor(meta?.driverAdapterError) }) : error;
}

const isOurs = new FlowSlot<boolean>('beginsOwnTransaction');
const knownClients = new WeakMap<object, Internals>();
const patchedDrivers = new WeakSet<object>();

/**
 * libsql gives each transaction its connection for good and opens another. For the transactions that we add, that would
 * use up the file descriptors, reset the PRAGMAs and lose a database in memory. The client's driver is out of reach, so
 * this changes its class, for those transactions alone.
 */
function keepLibsqlConnection(createDriver: () => Driver | undefined): void {
  let sample: Driver | undefined;
  try {
    sample = createDriver();
  } catch {
    // The adapter's build for the web has no local databases.
  }
  if (sample === undefined) return;
  sample.close();
  const prototype = Object.getPrototypeOf(sample) as { transaction: (this: Driver, ...args: unknown[]) => unknown };
  if (patchedDrivers.has(prototype)) return;
  patchedDrivers.add(prototype);
  const { transaction } = prototype;
  prototype.transaction = function (...args) {
    return isOurs.get() === true ? beginInPlace(this) : transaction.apply(this, args);
  };
}

/** A client of which `missingField` finds nothing. */
export class Internals {
  readonly dataModel: DataModel;
  readonly schemaText: string;
  /** Absent for a database that the store does not know. */
  readonly dialect: Dialect | undefined;
  readonly adapterName: string | undefined;
  /** The PostgreSQL schema of a model without `@@schema`. */
  readonly defaultSchema: string | undefined;
  /** Once `intercept` has been called, `$disconnect` waits for each of these in turn. */
  readonly beforeDisconnect = new Set<() => Promise<unknown>>();
  readonly #original: OriginalClient;
  readonly #client: ExtensibleClient;

  private constructor(client: ExtensibleClient) {
    const { inlineSchema = '', adapter } = client._engineConfig ?? {};
    this.#client = client;
    this.dataModel = client._runtimeDataModel?.models ?? {};
    this.schemaText = inlineSchema;
    this.dialect = dialectOfClient(client);
    this.adapterName = adapter?.adapterName;
    this.defaultSchema = this.dialect?.defaultSchema && (adapter?.options?.schema ?? this.dialect.defaultSchema);
    this.#original = client._originalClient as OriginalClient;
  }

  /** One for all clients that were extended from one `new PrismaClient()`, as some applications do for each request. */
  static of(client: ExtensibleClient): Internals {
    const original = client._originalClient as object;
    const internals = knownClients.get(original) ?? new Internals(client);
    knownClients.set(original, internals);
    return internals;
  }

  /** Whether the client's `omit` option keeps this field out of results. */
  omits(model: string, field: string): boolean {
    return this.#client._globalOmit?.[model.charAt(0).toLowerCase() + model.slice(1)]?.[field] === true;
  }

  /** Puts `run` between the last extension and the database, for every request of every client with this original. */
  intercept(run: (request: Request, execute: Execute) => Promise<unknown>): void {
    const { _executeRequest: execute, $disconnect: disconnect } = this.#original;
    const { beforeDisconnect } = this;
    this.#original.$disconnect = async function () {
      for (const finish of [...beforeDisconnect]) await finish();
      return disconnect.call(this);
    };
    this.#original._executeRequest = function (request) {
      return run(request, (last) => execute.call(this, last));
    };
    keepLibsqlConnection(() => this.#client._engineConfig?.adapter?.createClient?.({ url: ':memory:' }));
  }

  /** Puts `run` around each step of every interactive transaction, including those from `begin`. */
  interceptTransactions(run: (step: TransactionStep, send: () => Promise<Interactive>) => Promise<Interactive>): void {
    const { transaction } = this.#original._engine;
    this.#original._engine.transaction = function (action, headers, argument) {
      const { id, newTxId } = Object(argument) as Partial<Record<string, string>>;
      return run({ action, id: id ?? newTxId }, () => transaction.call(this, action, headers, argument));
    };
  }

  /**
   * Without `limits` it behaves like a single statement: it has the database's own isolation level, and no time limit
   * to speak of, except with Accelerate, which refuses a long one.
   */
  async begin(limits?: TransactionLimits): Promise<Interactive> {
    const defaults = this.#client._engineConfig?.transactionOptions ?? {};
    const unlimited = this.adapterName ? { maxWait: DAY_MS, timeout: DAY_MS } : defaults;
    // Before Prisma 7.8, a batch carries no limits of its own.
    const { maxWait = defaults.maxWait, timeout = defaults.timeout } = limits ?? unlimited;
    const options = { maxWait, timeout, isolationLevel: limits?.isolationLevel };
    return { ...(await isOurs.run(true, () => this.#control('start', options))), kind: 'itx' };
  }

  async end(action: 'commit' | 'rollback', transaction: Interactive): Promise<void> {
    await this.#control(action, transaction);
  }

  async query(statement: Sql, transaction: Interactive | undefined): Promise<Row[]> {
    const lazy = this.#original.$queryRawUnsafe(this.#textOf(statement), ...statement.values);
    return transaction === undefined ? lazy : lazy.requestTransaction(transaction);
  }

  async execute(statement: Sql, transaction: Interactive): Promise<number> {
    return this.#original
      .$executeRawUnsafe(this.#textOf(statement), ...statement.values)
      .requestTransaction(transaction);
  }

  /** Runs MySQL statements unprepared, on a connection of their own from the client's adapter. */
  async runScript(statements: readonly string[]): Promise<void> {
    const adapter = await this.#client._engineConfig?.adapter?.connect();
    try {
      if (typeof adapter?.underlyingDriver !== 'function') throw new Error('it needs @prisma/adapter-mariadb');
      const connection = await adapter.underlyingDriver().getConnection();
      try {
        for (const statement of statements) await connection.query(statement);
      } finally {
        // It may still hold a table's lock, so it must not go back to a pool.
        connection.destroy();
      }
    } finally {
      await adapter?.dispose();
    }
  }

  /** A failure, such as that of a deferred constraint at the commit, becomes the error that the write would have had. */
  #control(action: string, argument: object): Promise<Interactive> {
    return this.#original._engine.transaction(action, {}, argument).catch((cause: unknown) => {
      const { name, message } = Object(cause) as Error;
      const error = { message, code: codeFor(cause), meta: { driverAdapterError: cause } };
      if (name === 'DriverAdapterError')
        this.#original._requestHandler?.handleRequestError?.({ error, clientMethod: '$transaction' });
      throw cause;
    });
  }

  #textOf(statement: Sql): string {
    return statement.render(this.dialect?.placeholder ?? (() => '?'));
  }
}
