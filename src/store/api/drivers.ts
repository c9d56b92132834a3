// What the store needs of each library. They are spelt out, so that an application needs only its own library's types.

/** A kind of database, where `'mysql'` also stands for MariaDB. */
export type Provider = 'sqlite' | 'postgresql' | 'mysql';

/** Every kind of database that a store can be on. */
export type StoreProvider = Provider | 'clickhouse';

/** What `createClient()` of `@clickhouse/client` returns. */
export interface ClickHouseClient {
  /** Runs a statement that returns rows. */
  query(parameters: never): unknown;
  /** Runs any other statement. */
  command(parameters: never): unknown;
}

/** A `Pool` of the pg package. */
export interface PgPool<Tx> {
  readonly totalCount: number;
  /** Checks out a client, which gives `tx` its type. */
  connect(callback: (error: never, client: Tx | undefined, done: never) => void): void;
}

/** A pool of mysql2, with promises or with callbacks. */
export type Mysql2Pool<Tx> = { promise(): { getConnection(): Promise<Tx> } } | { getConnection(): Promise<Tx> };

/** What `drizzle()` returns. */
export interface DrizzleDatabase<Tx> {
  /** Drizzle's own, which gives `tx` its type. */
  transaction(work: (tx: Tx) => never): unknown;
}

/** A `Kysely` instance. */
export interface KyselyDatabase<Tx> {
  /** Kysely's own, which gives `tx` its type. */
  transaction(): { execute(work: (tx: Tx) => never): unknown };
}

/** As SQL spells it. */
export type SqlIsolationLevel = 'read uncommitted' | 'read committed' | 'repeatable read' | 'serializable';

/** What a statement gave. */
export interface StatementResult {
  /** For a statement that returns rows: an object for each. */
  readonly rows?: readonly unknown[] | undefined;
  /** For an INSERT, UPDATE or DELETE: the number of rows that it matched. */
  readonly rowCount?: number | bigint | null | undefined;
}

/**
 * Connects the store to any other library. Both methods reject with the error of the database's Node driver, or with one
 * that has it as `cause` or `driverError`.
 */
export interface StoreDriver<Tx = unknown> {
  readonly provider: Provider;
  /** Runs one statement, in `tx` if that is given. Its placeholders are `$1` on PostgreSQL, and `?` on SQLite. */
  query(text: string, values: (string | number | null)[], tx: Tx | undefined): PromiseLike<StatementResult>;
  /** Runs `work` on a connection that nothing else uses meanwhile. Commits if it resolves, and rolls back if not. */
  transaction(work: (tx: Tx) => Promise<unknown>, isolationLevel: SqlIsolationLevel | undefined): PromiseLike<unknown>;
}

/** What the store needs of a Prisma client, or of the client of a transaction. */
export interface RawClient {
  /** Runs a statement with bound values, and resolves to its rows. */
  $queryRawUnsafe<Rows = unknown>(sql: string, ...values: unknown[]): PromiseLike<Rows>;
  /** Runs a statement with bound values, and resolves to the number of rows changed. */
  $executeRawUnsafe(sql: string, ...values: unknown[]): PromiseLike<number>;
}

/** The client as Prisma gives it to a transaction. */
export type TransactionClient<Client> = Omit<Client, '$connect' | '$disconnect' | '$on' | '$use' | '$extends'>;

/** The options of `transaction`. */
export interface TransactionOptions {
  /** Only for Prisma. */
  maxWait?: number;
  /** Only for Prisma. */
  timeout?: number;
  isolationLevel?: 'ReadUncommitted' | 'ReadCommitted' | 'RepeatableRead' | 'Serializable';
}
