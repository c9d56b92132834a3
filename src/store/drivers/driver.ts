// How a statement reaches a database. A driver knows none of the store's SQL.
import type { StoreOptions, StoreProvider, TransactionOptions } from '../api/store.js';
import type { Attempt } from './attempt.js';

export type { TransactionOptions };

/** What the database or the library said. `code` is the database's own, and is absent if it did not answer. */
export interface DatabaseError {
  readonly code: string | undefined;
  readonly message: string;
}

/** A pool of connections. */
export interface Pool<Client = unknown> {
  readonly client: Client;
  /** Runs `work`, and stops its statement on the server if the attempt is abandoned. Absent if the driver cannot. */
  readonly cancelOn?: <T>(attempt: Attempt, work: () => Promise<T>) => Promise<T>;
  /** Runs statements unprepared, on a connection that is closed afterwards. For a driver that prepares all others. */
  readonly runScript?: (statements: readonly string[]) => Promise<void>;
  end(): Promise<void>;
}

/** `Client` is the library's own object for a pool or for a transaction. The application's function gets it as `tx`. */
export interface Driver<Client = unknown> {
  readonly provider: StoreProvider;
  /** Names the database in messages, and holds no password. */
  readonly label: string;
  /** The schema that the driver's options name. */
  readonly schema?: string | undefined;
  /** Likewise, the cluster. */
  readonly cluster?: string | undefined;
  /** The application's own client, if the driver uses that. */
  readonly borrowed: object | undefined;
  readonly isPrisma: boolean;
  /** Whether it sends values in the statement's text, where they take up to twice their bytes. */
  readonly inlinesValues?: boolean;
  connect(): Promise<Pool<Client>>;
  query(client: Client, text: string, values: readonly unknown[]): Promise<unknown[]>;
  /** Resolves to the number of rows that changed. */
  execute(client: Client, text: string, values: readonly unknown[]): Promise<number>;
  /**
   * Given a transaction's client, it makes a savepoint. With limits of `Infinity`, it must not settle while it holds or
   * waits for a connection.
   */
  transaction<T>(client: Client, work: (tx: Client) => Promise<T>, options: TransactionOptions): Promise<T>;
  /** Throws if the application gives its transaction an option that the driver cannot honour. */
  checkTransaction?(options: TransactionOptions): void;
  readonly readError: (error: unknown) => DatabaseError;
  /** A serialization failure or a deadlock, as the error that an application's retry loop looks for. */
  asConflict(error: unknown): unknown;
}

export interface DriverSettings {
  readonly migrate: boolean;
  readonly timeoutMs: number;
  /** Tells `onError`, once for each message. */
  readonly warn: (message: string) => void;
  /** Whether this async flow is a store's own, or has a store's transaction open on the application's client. */
  readonly mayUse: (borrowed: object) => boolean;
}

/** Checks the store's options, and connects to nothing yet. */
export type DriverFactory = (options: StoreOptions, settings: DriverSettings) => Driver;
