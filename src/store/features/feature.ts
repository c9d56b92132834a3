import type { Subscriber } from '../../core/index.js';
import type { Draft, ReporterHandle } from '../../core/internal.js';
import type { EventQuery } from '../api/query.js';
import type { StoreOptions } from '../api/store.js';
import type { Database, DatabaseHooks } from '../database/database.js';
import type { TableSet } from '../database/tables.js';
import type { TransactionOptions } from '../drivers/driver.js';
import type { EventTable } from '../events/event-table.js';
import type { EventHooks } from '../events/hooks.js';
import type { Removals } from '../events/removal/removals.js';

/** What a store gives to each of its features. */
export interface FeatureHost {
  readonly options: StoreOptions;
  /** Names the function that got the options, for error messages. */
  readonly place: string;
  readonly database: Database;
  readonly table: EventTable;
  readonly events: EventQuery;
  readonly removals: Removals;
  readonly handle: ReporterHandle;
  /** Whether the database has the tables of the feature with this name. */
  readonly hasTables: (feature: string) => Promise<boolean>;
  /** Whether a subscriber writes to this store, and so has its events already. */
  readonly isWriter: (subscriber: Subscriber) => boolean;
  /** Waits until what this process has queued is stored. */
  readonly flushWriters: () => Promise<void>;
  /** Stores an event, and resolves to the function that delivers it to the other subscribers. */
  readonly commit: (draft: Draft) => Promise<() => void>;
  /** As `subscriber.transaction`. `holder` stands in for a store that has no subscriber on its reporter. */
  readonly transaction: (
    holder: Subscriber,
    work: (tx: unknown) => Promise<void>,
    options: TransactionOptions,
  ) => Promise<void>;
  readonly onError: (error: unknown) => void;
  /** Tells `onError`, once for each message. */
  readonly warn: (message: string) => void;
}

export interface FeatureHooks extends DatabaseHooks, EventHooks {
  /** Begins any work in the background. It is never called for a store that fails to be made or opened. */
  start?(): void;
  /** `openStore` and `migrate` wait for it, once the tables are there. */
  catchUp?(): Promise<void>;
  /** Stores what the feature has waiting, for a call that must see every event. It is called outside a transaction. */
  flush?(): Promise<void>;
  /** Ends the work that reports events. The store is closing, and has yet to write what is queued. */
  stop?(): Promise<void>;
  close?(): Promise<void>;
}

export interface FeatureDefinition<Api extends object = object, Internals extends object = object> {
  /** Absent if it needs only the main tables. */
  readonly tables?: TableSet | readonly TableSet[];
  /** The store's options that it reads. */
  readonly optionNames: readonly (keyof StoreOptions)[];
  /**
   * Checks those options, and does no I/O. The members of `api` become members of the store, and those of `internals`
   * are for its subscriber.
   */
  create(host: FeatureHost): FeatureHooks & { readonly api: Api; readonly internals?: Internals };
}
