import { setMaxListeners } from 'node:events';
import type { RefSource, ReportedEvent, Subscriber } from '../core/index.js';
import {
  type AuditSubscriber,
  type Draft,
  draftOwnRecord,
  draftRecord,
  failuresOf,
  handleOf,
  isSubscribedIn,
  type ReporterHandle,
  reportError,
  reportOnce,
  resolveRef,
  scopeOf,
  STANDS_FOR,
  SUBSCRIBED_AS,
  warnOfUnknownOptions,
} from '../core/internal.js';
import { NOTIFY_OPTION_NAMES, ROLES } from '../core/internal-event.js';
import { isError } from '../core/internal-secrets.js';
import { QueryError, StoreError, StoreUnavailableError } from './api/errors.js';
import type { AbortOptions, EventQuery } from './api/query.js';
import type {
  EventStore,
  EventTree,
  Feature,
  PurgeOptions,
  RawClient,
  RecordOptions,
  RemovalOptions,
  StoreOptions,
  StoreProvider,
} from './api/store.js';
import { Database } from './database/database.js';
import type { TableSet } from './database/tables.js';
import { readAhead } from './events/append.js';
import { EventTable } from './events/event-table.js';
import { checkCount, checkQueryOptions, checkText, withQueryErrors } from './events/query/arguments.js';
import { Query } from './events/query/query.js';
import { Removals } from './events/removal/removals.js';
import { keepPurging, type RetentionRule, retentionRulesOf } from './events/removal/retention.js';
import { findEvent, readTree } from './events/tree.js';
import type { FeatureHooks, FeatureHost } from './features/feature.js';
import { type FeatureApi, type FeatureInternals, FEATURE_LIST, FEATURE_TABLES } from './features/index.js';
import { databaseSettingsOf } from './options.js';
import { transactionWithEvents } from './transaction.js';

/** The parts of a store that its subscriber needs. A store from an earlier release lacks the optional ones. */
export interface StoreInternals extends Partial<FeatureInternals> {
  readonly database: Database;
  /** The subscribers that write to this store. */
  readonly writers: Set<Subscriber & { [FLUSH_QUEUE]?(): Promise<void> }>;
  readonly recordActions?: boolean;
  /** Tells the `onError` of the store's reporter, once for each message. */
  readonly warn?: (message: string) => void;
  readonly appendLines?: (lines: readonly Buffer[], signal: AbortSignal) => Promise<number>;
  /** Begins the work in the background of a store from `newStore`. */
  readonly start?: () => void;
}

/** A writer's method that waits for its queue alone, where `flush` would wait for the outbox too. */
export const FLUSH_QUEUE = Symbol.for('eventrail.flushQueue.v1');

/** A registered symbol, so that a subscriber recognises a store from the package's other build (ESM or CommonJS). */
const STORE_INTERNALS = Symbol.for('eventrail.store.v1');

export const internalsOf = (store: object): StoreInternals | undefined => (store as Partial<Store>)[STORE_INTERNALS];

const RECORD_OPTION_NAMES = [...NOTIFY_OPTION_NAMES, 'reporter'];

/** The members of `EventStore` that belong to no feature. The constructor adds those of the features. */
class Store {
  readonly provider: StoreProvider;
  readonly events: EventQuery;
  readonly #database: Database;
  readonly #table: EventTable;
  readonly #handle: ReporterHandle;
  readonly #removals: Removals;
  readonly #retentionRules: readonly RetentionRule[];
  readonly #features: FeatureHooks[] = [];
  readonly #internals: StoreInternals;
  readonly #closed = new AbortController();
  readonly #pendingRecords = new Set<Promise<unknown>>();
  #purging: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  /** It starts nothing, so that a store whose caller then throws leaves nothing behind. */
  constructor(options: StoreOptions, place: string) {
    const warn = (message: string): void =>
      reportOnce(failuresOf(handle), 'STORE_WARNING', message, () => new StoreError(message));
    const database = (this.#database = new Database(databaseSettingsOf(options, place, warn), this.#features));
    const table = (this.#table = new EventTable(database, this.#features));
    const handle = (this.#handle = handleOf(options.reporter));
    const { recordActions = false } = options;
    if (typeof recordActions !== 'boolean') throw new TypeError(`The recordActions of ${place} must be true or false.`);
    this.#retentionRules = retentionRulesOf(options, place);
    // Every running `follow()` adds a listener to this signal.
    setMaxListeners(0, this.#closed.signal);
    this.provider = database.dialect.provider;
    this.events = new Query(table.session, this.#closed.signal, handle);
    // The store's own events are owed to every destination, whether or not this process has it yet.
    const commit = async (draft: Draft): Promise<() => void> => this.#commit(draft, await table.sharedAppender());
    const shared = { table, handle, warn, flushWriters: () => this.#flushWriters() };
    this.#removals = new Removals({
      ...shared,
      recordActions,
      record: async (name, payload, actor) => (await commit(draftOwnRecord(handle, name, payload, { actor })))(),
    });
    this.#internals = {
      database,
      recordActions,
      warn,
      writers: new Set(),
      appendLines: (lines, signal) => table.appendLines(lines, signal),
      start: () => this.#start(),
    };
    const host: FeatureHost = {
      ...shared,
      options: { ...options },
      place,
      database,
      events: this.events,
      removals: this.#removals,
      hasTables: (feature) => database.has(FEATURE_TABLES.get(feature) as TableSet),
      isWriter: this.#isWriter,
      commit,
      transaction: (holder, ...call) => {
        const isSubscribed = (writer: AuditSubscriber): boolean =>
          isSubscribedIn(scopeOf(handle), writer[SUBSCRIBED_AS] ?? writer);
        const subscriber = [...this.#internals.writers].find(isSubscribed) ?? holder;
        return transactionWithEvents(this, this.#internals, subscriber, ...call);
      },
      onError: (error) => reportError(handle, 'STORE_FAILED', error),
    };
    for (const definition of FEATURE_LIST) {
      const feature = definition.create(host);
      this.#features.push(feature);
      Object.assign(this, feature.api);
      Object.assign(this.#internals, feature.internals);
    }
  }

  get [STORE_INTERNALS](): StoreInternals {
    return this.#internals;
  }

  async find(id: string): Promise<ReportedEvent | undefined> {
    return findEvent(this.#table.session, checkText(id, `An event's id`));
  }

  async tree(id: string, options: AbortOptions & { limit?: number | undefined } = {}): Promise<EventTree | undefined> {
    checkQueryOptions(options, ['limit', 'signal'], 'tree()');
    const limit = checkCount(options.limit ?? 10_000, Number.MAX_SAFE_INTEGER, 'The limit of tree()');
    const root = await this.find(id);
    return root && readTree(this.#table.session, root, limit, options.signal);
  }

  async append(events: Iterable<ReportedEvent>, options: AbortOptions = {}): Promise<number> {
    checkQueryOptions(options, ['signal'], 'append()');
    if (typeof events !== 'object' || typeof events?.[Symbol.iterator] !== 'function') {
      throw new QueryError('append() takes an array of events.');
    }
    return this.#table.append(readAhead(events), options.signal);
  }

  readonly record = async (
    subject: string | object,
    second?: unknown,
    third?: RecordOptions | Error,
  ): Promise<ReportedEvent> => {
    const isObject = typeof subject === 'object' && subject !== null;
    if (!isObject) checkText(subject, `An event's name`);
    const last = (isObject ? (second as typeof third) : third) ?? {};
    const options: RecordOptions = isError(last) ? {} : last;
    checkQueryOptions(options, RECORD_OPTION_NAMES, 'record()');
    const handle = options.reporter ? handleOf(options.reporter) : this.#handle;
    // `notify` drops an invalid reference and carries on. `record` throws instead, so that an audit event is never
    // stored with its actor, target or group silently missing.
    for (const role of ROLES) {
      if (options[role] !== undefined && options[role] !== null)
        withQueryErrors(() => resolveRef(handle, options[role], role));
    }
    const draft = draftRecord(handle, subject, isObject ? subject : second, last, this.record);
    const storing = this.#commit(draft, (events) => this.#table.append(events));
    this.#pendingRecords.add(storing);
    const publish = await storing.finally(() => this.#pendingRecords.delete(storing));
    publish();
    return draft.event;
  };

  delete(id: string, options?: RemovalOptions): Promise<number> {
    return this.#removals.delete(id, options);
  }

  forget(ref: RefSource, options?: RemovalOptions): Promise<number> {
    return this.#removals.forget(ref, options);
  }

  async purge(options: PurgeOptions, second?: unknown): Promise<number> {
    // The other removals take `dryRun` there.
    if (typeof second === 'object' && second !== null)
      throw new QueryError('purge() takes all its options in one object.');
    return this.#removals.purge(options);
  }

  async migrate(options: { features?: readonly Feature[] | undefined } = {}): Promise<{ from: number; to: number }> {
    warnOfUnknownOptions(this.#handle, options, ['features'], 'migrate()');
    const { features = [] } = options;
    if (!Array.isArray(features) || features.some((feature: Feature) => !FEATURE_TABLES.has(feature))) {
      throw new QueryError(`The features of migrate() are a list of: ${[...FEATURE_TABLES.keys()].join(', ')}.`);
    }
    const versions = await this.#database.migrate(
      features.map((feature: Feature) => FEATURE_TABLES.get(feature) as TableSet),
    );
    await this.#catchUp();
    return versions;
  }

  static async open(store: Store): Promise<void> {
    try {
      await store.#database.ready();
      await store.#catchUp();
    } catch (error) {
      await store.close();
      throw error;
    }
    store.#start();
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #start(): void {
    const { signal } = this.#closed;
    const purge = (rule: RetentionRule): Promise<void> => this.#removals.purgeExpired(rule, signal);
    for (const feature of this.#features) feature.start?.();
    this.#purging = keepPurging(this.#retentionRules, purge, signal, (error) =>
      reportError(this.#handle, 'STORE_FAILED', error),
    );
  }

  async #catchUp(): Promise<void> {
    for (const feature of this.#features) await feature.catchUp?.();
  }

  async #close(): Promise<void> {
    this.#closed.abort();
    try {
      for (const feature of this.#features) await feature.stop?.();
      await Promise.all([this.#flushQueues(), Promise.allSettled(this.#pendingRecords), this.#purging]);
    } finally {
      for (const feature of this.#features) await feature.close?.();
      await this.#database.close();
    }
  }

  /** Does nothing inside a transaction, because the writers might be waiting for that transaction's lock. */
  async #flushQueues(): Promise<void> {
    if (this.#database.inTransaction) return;
    await Promise.all([...this.#internals.writers].map(async (writer) => writer[FLUSH_QUEUE]?.() ?? writer.flush?.()));
  }

  async #flushWriters(): Promise<void> {
    await this.#flushQueues();
    if (!this.#database.inTransaction) for (const feature of this.#features) await feature.flush?.();
  }

  /** Resolves to the function that delivers the event to the subscribers that do not write to this store. */
  async #commit({ event, deliver }: Draft, append: (events: ReportedEvent[]) => Promise<number>): Promise<() => void> {
    const { dialect, failures } = this.#database;
    try {
      await append([event]);
    } catch (error) {
      // A pooled connection may have died while idle, or the reply to the commit may have been lost. One retry handles
      // both, because an id that is already stored is skipped.
      const canRetry = error instanceof StoreUnavailableError && !dialect.isEmbedded && !failures.isContention(error);
      if (!canRetry || this.#database.inTransaction) throw error;
      await append([event]);
    }
    return () => deliver(this.#isWriter);
  }

  readonly #isWriter = (subscriber: AuditSubscriber): boolean =>
    this.#internals.writers.has(subscriber[STANDS_FOR] ?? subscriber);
}

/** A store that has not started its work in the background. `place` names the caller in error messages. */
export function newStore(options: StoreOptions, place: string): Store & FeatureApi {
  return new Store(options, place) as Store & FeatureApi;
}

/**
 * Creates a store that connects on first use, and reconnects after any failure. Use it in a program that must start
 * even while the database is down.
 */
export function createStore<Client extends RawClient = RawClient, Tx = unknown>(
  options: StoreOptions<Client, Tx>,
): EventStore<Client, Tx> {
  const store = newStore(options, 'createStore()');
  store[STORE_INTERNALS].start?.();
  return store;
}

/**
 * Connects to a database, and migrates or checks its tables (see the option `migrate`).
 *
 * @example const store = await openStore({ url: 'file:events.db' });
 */
export async function openStore<Client extends RawClient = RawClient, Tx = unknown>(
  options: StoreOptions<Client, Tx>,
): Promise<EventStore<Client, Tx>> {
  const store = newStore(options, 'openStore()');
  await Store.open(store);
  return store;
}
