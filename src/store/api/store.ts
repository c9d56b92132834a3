import type { AnyReporter, NamePattern, NotifyOptions, RefSource, Register, ReportedEvent } from '../../core/index.js';
import type { EventsOf, RegisteredCatalog, StoredEvent } from '../../core/internal-event.js';
import type { ActorOptions } from './actor.js';
import type { ChangeCapture, RowState } from './capture.js';
import type {
  ClickHouseClient,
  DrizzleDatabase,
  KyselyDatabase,
  Mysql2Pool,
  PgPool,
  RawClient,
  StoreDriver,
  StoreProvider,
} from './drivers.js';
import type { InterceptorRules } from './interceptors.js';
import type { AddHandler, Outbox } from './outbox.js';
import type { AbortOptions, CatalogName, EventQuery, Moment } from './query.js';
import type { SealOptions, Verification, VerifyOptions } from './seal.js';

export type * from './capture.js';
export type * from './drivers.js';
export type * from './interceptors.js';
export type * from './outbox.js';
export type * from './seal.js';

/** An optional part of the store, which has tables of its own. */
export type Feature = 'capture' | 'outbox' | 'bus' | 'erasure' | 'seal' | 'indexes' | 'alerts';

/** The options of `openStore` and `createStore`. */
export interface StoreOptions<Client extends RawClient = RawClient, Tx = unknown> {
  /** `file:events.db`, `postgresql://…`, `mysql://…` or `clickhouse://…`. */
  url?: string | URL | undefined;
  /** The application's own client, in place of `url`. The store never disconnects it. */
  prisma?: Client | undefined;
  /** The application's pool of the pg package, in place of `url`. The store never ends it. */
  pg?: PgPool<Tx> | undefined;
  /** The application's pool of mysql2, likewise. */
  mysql2?: Mysql2Pool<Tx> | undefined;
  /** The application's Drizzle database, likewise. */
  drizzle?: DrizzleDatabase<Tx> | undefined;
  /** The application's Kysely instance, likewise. */
  kysely?: KyselyDatabase<Tx> | undefined;
  /** The application's client of @clickhouse/client, likewise. */
  clickhouse?: ClickHouseClient | undefined;
  /** For any other library. */
  driver?: StoreDriver<Tx> | undefined;
  /** The database behind `prisma`. */
  provider?: StoreProvider | undefined;
  /** The PostgreSQL schema of the tables. By default the URL's `?schema=`, or else the search path. */
  schema?: string | undefined;
  /** The ClickHouse cluster that the tables are spread over. By default the URL's `?cluster=`, or else none. */
  cluster?: string | undefined;
  /** Whether to create and upgrade the tables: by default yes with `url`, and no with your own client. */
  migrate?: boolean | undefined;
  /**
   * Deletes events past this age in the background: `'90d'`, or by name `{ 'http.*': '14d', '*': '2555d' }`. The most
   * specific name wins, and an event that matches none is kept.
   */
  purgeAfter?: string | Readonly<Record<string, string>> | undefined;
  /**
   * Paths at which equality is an index look-up: `['context.tenantId', 'payload.status']`. `openStore` resolves once the
   * stored events are indexed.
   */
  indexes?: readonly string[] | undefined;
  /** Signs the stored events in the background, so that `verify` can show whether any was changed or removed. */
  seal?: SealOptions | undefined;
  /** Records each `purge`, `delete`, `forget`, dashboard export and change to the outbox as an event, with its actor. Off by default. */
  recordActions?: boolean | undefined;
  /**
   * Mixed into the hashes by which `erase` remembers references, so that the database alone cannot confirm a guess of
   * an id. Once an erasure has used it, every process that writes events needs it.
   */
  erasureSecret?: string | undefined;
  /** How long one statement may wait for a connection, a lock or a response. 15 seconds by default. */
  timeoutMs?: number | undefined;
  /** The most connections that the store holds of your own client's pool. 2 by default. */
  maxConnections?: number | undefined;
  /** The reporter used for `record`, for rule changes and for background failures. The shared reporter by default. */
  reporter?: AnyReporter | undefined;
}

/** The options of `record`. */
export interface RecordOptions extends NotifyOptions {
  /** Overrides the store's reporter. */
  reporter?: AnyReporter | undefined;
}

type RecordArguments<Payload> = undefined extends Payload
  ? [payload?: Payload | (() => Payload), options?: RecordOptions | Error]
  : Record<string, never> extends Payload
    ? [payload?: Payload | (() => Payload), options?: RecordOptions | Error]
    : [payload: Payload | (() => Payload), options?: RecordOptions | Error];

/** Any value. The catalogue's payload is named only so that an editor offers its fields. */
type AnyPayload<Name> =
  // eslint-disable-next-line @typescript-eslint/no-generated-empty-object-type -- empty until a catalogue is registered
  (Name extends CatalogName ? EventsOf<RegisteredCatalog>[Name] : never) | NonNullable<unknown> | null | undefined;

/** The options of `delete` and `forget`. */
export interface RemovalOptions extends ActorOptions {
  /** Counts the events, and changes nothing. */
  dryRun?: boolean | undefined;
}

/** Which events `purge` deletes. */
export interface PurgeOptions extends AbortOptions, ActorOptions {
  /** An age, such as `'90d'`, or a time. */
  olderThan: Date | bigint | string;
  /** Only events with these names, globs or RegExps. */
  named?: NamePattern | undefined;
  /** Only events that match this filter, as `events.matching` takes it. */
  matching?: string | undefined;
  /** Counts the events, and deletes nothing. */
  dryRun?: boolean | undefined;
}

/** The options of `erase`. */
export interface EraseOptions extends AbortOptions, ActorOptions {
  /**
   * The keys whose values to remove, matched as in `filterParameters`. Without them, the payload, tags, context and
   * message are emptied.
   */
  keys?: readonly (string | RegExp)[] | undefined;
  /** Counts the events, and changes nothing. */
  dryRun?: boolean | undefined;
}

/** An event with its descendants, as `tree` returns it. */
export interface EventTree {
  readonly event: ReportedEvent;
  /** In the order in which they began. */
  readonly children: EventTree[];
  /** Set on the root when `limit` left some descendants out. */
  readonly truncated?: true;
}

/** Events in a database. A database failure is a `StoreError`; an invalid argument is a `QueryError`. */
export interface EventStore<Client extends RawClient = RawClient, Tx = unknown> extends AsyncDisposable {
  /** Exists only in the types, to pass the type of the application's client to `StoreSubscriber.transaction`. */
  readonly '~client'?: Client;
  /** Likewise, for the transaction of a library other than Prisma. */
  readonly '~tx'?: Tx;
  readonly provider: StoreProvider;
  /** The query for all events. Chain filters onto it to build other queries. */
  readonly events: EventQuery;
  readonly interceptors: InterceptorRules;
  readonly capture: ChangeCapture;
  readonly outbox: Outbox;
  /**
   * Runs a function at least once for each matching event that is stored from now on, after its commit.
   *
   * @example await store.handle('welcome-mail', 'user.signed_up', (event) => sendWelcome(event.payload.userId))
   */
  readonly handle: AddHandler;

  /** Resolves to the event with this id, or `undefined`. */
  find(id: string): Promise<ReportedEvent | undefined>;
  /** An event with up to `limit` of its descendants (10,000 by default). */
  tree(id: string, options?: AbortOptions & { limit?: number | undefined }): Promise<EventTree | undefined>;
  /**
   * A tracked row as it was at a time, from its captured changes. A row's own `updatedAt` gives the version that has it.
   *
   * @example const { complete, row } = await store.stateAt({ type: 'Order', id: 7 }, '2026-03-01T12:00:00Z')
   */
  stateAt(ref: RefSource, time: Moment): Promise<RowState>;

  /**
   * Stores events, and resolves to the number that were new. An event whose id is already stored is skipped, so a retry
   * is safe. If some events are refused, the others are stored and the call rejects with an `EventsRefusedError`.
   */
  append(events: Iterable<ReportedEvent>, options?: AbortOptions): Promise<number>;
  /**
   * Reports an event regardless of level and sampling, and resolves once it is committed. Subscribers receive it only
   * after the commit.
   *
   * @example await store.record('refund.approved', { amount }, { target: { type: 'Order', id: order.id } })
   */
  record<Name extends CatalogName>(
    name: Name,
    ...rest: RecordArguments<EventsOf<RegisteredCatalog>[Name]>
  ): Promise<StoredEvent<Name>>;
  record<Name extends string>(
    name: Register extends { strictRecord: true } ? never : Name,
    // eslint-disable-next-line @typescript-eslint/no-generated-empty-object-type -- as in AnyPayload
    payload?: AnyPayload<Name>,
    options?: RecordOptions | Error,
  ): Promise<ReportedEvent>;
  record(object: object, options?: RecordOptions | Error): Promise<ReportedEvent>;

  /** Deletes an event and its descendants. Resolves to the number of events deleted. */
  delete(id: string, options?: RemovalOptions): Promise<number>;
  /** Clears this actor, target or group from every event, and keeps the events. Resolves to the number changed. */
  forget(ref: RefSource, options?: RemovalOptions): Promise<number>;
  /** Deletes events older than a time or an age (`'90d'`), in small batches. Resolves to the number deleted. */
  purge(options: PurgeOptions): Promise<number>;
  /**
   * Removes a person's data from the events that refer to them, from the other events of their requests, and from such
   * events that arrive later. Each reference becomes a pseudonym. Resolves to the number of events changed.
   *
   * @example await store.erase({ type: 'User', id: 7 }, { keys: ['email', 'name', 'address'] })
   */
  erase(refs: RefSource | readonly RefSource[], options?: EraseOptions): Promise<number>;

  /** Seals every committed event that is not sealed yet, and resolves to their number. Needs the option `seal`. */
  seal(options?: AbortOptions): Promise<number>;
  /**
   * Checks the stored events against their seals. It only reads, and others may write meanwhile.
   *
   * @example const { ok, problems } = await store.verify({ publicKey })
   */
  verify(options?: VerifyOptions): Promise<Verification>;

  /**
   * Creates or upgrades the tables, even with `migrate: false`, with those of the `features` and of an outbox in use.
   * Resolves to the main tables' versions before and after.
   */
  migrate(options?: { features?: readonly Feature[] | undefined }): Promise<{ from: number; to: number }>;
  /** Writes the events that the store's subscribers have queued, then releases the database connection. */
  close(): Promise<void>;
}
