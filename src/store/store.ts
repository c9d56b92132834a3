import { setMaxListeners } from 'node:events';
import type { AnyReporter, RefSource, ReportedEvent, Subscriber } from '../core/index.js';
import {
  type AuditSubscriber,
  type Draft,
  draftOwnRecord,
  draftRecord,
  failuresOf,
  handleOf,
  reportError,
  reportOnce,
  resolveRef,
  STANDS_FOR,
  warnOfUnknownOptions,
} from '../core/internal.js';
import { type Entry, NOTIFY_OPTION_NAMES } from '../core/internal-event.js';
import { isError } from '../core/internal-secrets.js';
import { clampTime } from '../filters/time.js';
import { append, appendLines, readAhead } from './append.js';
import { Capture } from './capture/capture.js';
import { CAPTURE_PLAN, type CapturePlan } from './capture/definition.js';
import { stateAt } from './capture/state-at.js';
import { Database } from './database/database.js';
import { FEATURES } from './database/features.js';
import { QueryError, StoreError, StoreUnavailableError } from './errors.js';
import { FieldIndexes, indexedPathsOf } from './indexes/field-indexes.js';
import { Interceptors } from './interceptors.js';
import { databaseSettingsOf, removalSettingsOf, sealSettingsOf } from './options.js';
import { checkCount, withQueryErrors, checkQueryOptions, checkText, nanosecondsOf } from './query/arguments.js';
import { Query } from './query/query.js';
import type { AbortOptions, EventQuery, Moment } from './query-api.js';
import { Removals } from './removal/removals.js';
import { keepPurging, retentionRulesOf } from './removal/retention.js';
import { ROLES } from './row.js';
import { Sealing } from './seal/sealing.js';
import type {
  EraseOptions,
  EventStore,
  EventTree,
  Feature,
  InterceptorRules,
  Provider,
  PurgeOptions,
  RawClient,
  RecordOptions,
  RowState,
  StoreOptions,
  Verification,
  VerifyOptions,
} from './store-api.js';
import { findEvent, readTree } from './tree.js';

/** The parts of a store that `PrismaSubscriber` needs and that are not public API. */
export interface StoreInternals {
  readonly database: Database;
  /** The subscribers that write to this store. */
  readonly writers: Set<Subscriber & { [FLUSH_QUEUE]?(): Promise<void> }>;
  /** Absent in a store from the first release. */
  readonly capture?: Capture;
  readonly recordActions?: boolean;
  readonly appendLines?: (lines: readonly Buffer[], signal: AbortSignal) => Promise<number>;
  /** Present if the store has a key. */
  readonly sealRecent?: (() => Promise<void>) | undefined;
}

/** A writer's method that waits for its queue alone, where `flush` would wait for the outbox too. */
export const FLUSH_QUEUE = Symbol.for('eventrail.flushQueue.v1');

/** A registered symbol, so that a subscriber recognises a store from the package's other build (ESM or CommonJS). */
export const STORE_INTERNALS = Symbol.for('eventrail.store.v1');

export function recordsActions(store: object): boolean {
  return (store as Partial<Store>)[STORE_INTERNALS]?.recordActions === true;
}

interface StoredEvent {
  readonly event: ReportedEvent;
  /** Delivers it to the subscribers that do not write to this store. */
  readonly publish: () => void;
}

const RECORD_OPTION_NAMES = [...NOTIFY_OPTION_NAMES, 'reporter'];

export class Store implements EventStore<never> {
  readonly provider: Provider;
  readonly events: EventQuery;
  readonly interceptors: InterceptorRules;
  readonly capture: Capture;
  readonly #database: Database;
  readonly #writers: StoreInternals['writers'] = new Set();
  readonly #reporter: AnyReporter | undefined;
  readonly #recordActions: boolean;
  readonly #indexes: FieldIndexes;
  readonly #sealing: Sealing;
  readonly #removals: Removals;
  readonly #purging: Promise<void>;
  readonly #closed = new AbortController();
  readonly #pendingRecords = new Set<Promise<unknown>>();
  #closing: Promise<void> | undefined;

  constructor(options: StoreOptions, place: string) {
    const warn = (message: string): void => reportOnce(failuresOf(handle), message, () => new StoreError(message));
    const database = (this.#database = new Database(databaseSettingsOf(options, place, warn)));
    const { session } = database;
    const handle = handleOf(options.reporter);
    const retentionRules = retentionRulesOf(options, place);
    const removalSettings = removalSettingsOf(options, place);
    const indexedPaths = indexedPathsOf(options, place);
    const sealSettings = sealSettingsOf(options, place);
    const { signal } = this.#closed;
    // Every running `follow()` adds a listener to this signal.
    setMaxListeners(0, signal);
    this.#reporter = options.reporter;
    this.provider = session.dialect.provider;
    this.events = new Query(session, signal, handle);
    this.interceptors = new Interceptors(this.#database, async (...event) => (await this.#store(...event)).publish);
    const plan = (options.prisma as { [CAPTURE_PLAN]?: CapturePlan } | undefined)?.[CAPTURE_PLAN];
    const changesReporter = plan === undefined ? options.reporter : plan.reporter;
    this.capture = new Capture({
      database: this.#database,
      handle: handleOf(changesReporter),
      plan,
      isWriter: this.#isWriter,
    });
    const onError = (error: unknown): void => reportError(handle, error);
    this.#recordActions = removalSettings.recordActions;
    this.#indexes = new FieldIndexes(database, indexedPaths, onError);
    this.#sealing = new Sealing(
      {
        database,
        warn,
        publish: (name, payload) => draftOwnRecord(handle, name, payload, null).deliver(this.#isWriter),
      },
      sealSettings,
      onError,
    );
    this.#removals = new Removals({
      ...removalSettings,
      database,
      handle,
      warn,
      indexes: this.#indexes,
      sealing: this.#sealing,
      flushWriters: () => this.#flushWriters(),
      record: async (...event) => (await this.#commit(draftOwnRecord(handle, ...event))).publish(),
    });
    database.guardWrite = this.#removals.guardWrite;
    this.#purging = keepPurging(retentionRules, (each) => this.#removals.purgeExpired(each, signal), signal, onError);
  }

  get [STORE_INTERNALS](): StoreInternals {
    return {
      database: this.#database,
      writers: this.#writers,
      capture: this.capture,
      recordActions: this.#recordActions,
      appendLines: (lines, signal) => appendLines(this.#database, lines, signal),
      sealRecent: this.#sealing.privateKey && (() => this.#sealing.sealRecent()),
    };
  }

  async find(id: string): Promise<ReportedEvent | undefined> {
    return findEvent(this.#database.session, checkText(id, `An event's id`));
  }

  async tree(id: string, options: AbortOptions & { limit?: number | undefined } = {}): Promise<EventTree | undefined> {
    checkQueryOptions(options, ['limit', 'signal'], 'tree()');
    const limit = checkCount(options.limit ?? 10_000, Number.MAX_SAFE_INTEGER, 'The limit of tree()');
    const root = await this.find(id);
    return root && readTree(this.#database.session, root, limit, options.signal);
  }

  async stateAt(given: RefSource, time: Moment): Promise<RowState> {
    const ref = withQueryErrors(() => resolveRef(handleOf(this.#reporter), given, 'row of stateAt()'));
    // Any other form of a time stands for its whole millisecond.
    const ns = nanosecondsOf(time, 'stateAt()');
    const end = clampTime(ns + (typeof time !== 'bigint' && ns % 1_000_000n === 0n ? 1_000_000n : 1n));
    await this.#database.ready();
    await this.#flushWriters();
    return stateAt(this.#database, this.events, ref, end);
  }

  async append(events: Iterable<ReportedEvent>, options: AbortOptions = {}): Promise<number> {
    checkQueryOptions(options, ['signal'], 'append()');
    if (typeof events !== 'object' || typeof events?.[Symbol.iterator] !== 'function') {
      throw new QueryError('append() takes an array of events.');
    }
    return append(this.#database, readAhead(events), options.signal);
  }

  readonly record = async (
    subject: string | object,
    second?: unknown,
    third?: RecordOptions | Error,
  ): Promise<ReportedEvent> => {
    const isObject = typeof subject === 'object' && subject !== null;
    if (!isObject) checkText(subject, `An event's name`);
    const last = (isObject ? (second as typeof third) : third) ?? {};
    const options = isError(last) ? {} : last;
    const handle = handleOf((options as RecordOptions | undefined)?.reporter ?? this.#reporter);
    checkQueryOptions(options, RECORD_OPTION_NAMES, 'record()');
    // `notify` drops an invalid reference and carries on. `record` throws instead, so that an audit event is never
    // stored with its actor, target or group silently missing.
    for (const role of ROLES) {
      if (options[role] !== undefined && options[role] !== null)
        withQueryErrors(() => resolveRef(handle, options[role], role));
    }
    const storing = this.#store(subject, isObject ? subject : second, last, this.record);
    this.#pendingRecords.add(storing);
    const { event, publish } = await storing.finally(() => this.#pendingRecords.delete(storing));
    publish();
    return event;
  };

  delete(id: string, options?: Pick<PurgeOptions, 'actor'>): Promise<number> {
    warnOfUnknownOptions(handleOf(this.#reporter), options, ['actor'], 'delete()');
    return this.#removals.delete(id, options?.actor);
  }

  forget(ref: RefSource, options?: Pick<PurgeOptions, 'actor'>): Promise<number> {
    warnOfUnknownOptions(handleOf(this.#reporter), options, ['actor'], 'forget()');
    return this.#removals.forget(ref, options?.actor);
  }

  purge(options: PurgeOptions): Promise<number> {
    return this.#removals.purge(options);
  }

  erase(refs: RefSource | readonly RefSource[], options: EraseOptions = {}): Promise<number> {
    return this.#removals.erase(refs, options);
  }

  async seal(options: AbortOptions = {}): Promise<number> {
    checkQueryOptions(options, ['signal'], 'seal()');
    await this.#flushWriters();
    return this.#sealing.sealAll(options.signal);
  }

  async verify(options: VerifyOptions = {}): Promise<Verification> {
    const { verify } = await import('./seal/verify.js');
    return verify(this.#database, this.#sealing.privateKey, options, () => this.events.count());
  }

  async migrate(options: { features?: readonly Feature[] | undefined } = {}): Promise<{ from: number; to: number }> {
    warnOfUnknownOptions(handleOf(this.#reporter), options, ['features'], 'migrate()');
    const { features = [] } = options;
    if (!Array.isArray(features) || features.some((feature: Feature) => !FEATURES.includes(feature))) {
      throw new QueryError(`The features of migrate() are a list of: ${FEATURES.join(', ')}.`);
    }
    const versions = await this.#database.migrate(features as Feature[]);
    await this.#indexes.build();
    return versions;
  }

  static async open(options: StoreOptions): Promise<Store> {
    const store = new Store(options, 'openStore()');
    try {
      await store.#database.ready();
      await store.#indexes.build();
    } catch (error) {
      await store.close();
      throw error;
    }
    return store;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    this.#closed.abort();
    try {
      await Promise.all([this.#flushQueues(), Promise.allSettled(this.#pendingRecords), this.#purging]);
    } finally {
      await this.capture.close();
      await this.#indexes.close();
      await this.#sealing.close();
      await this.#database.close();
    }
  }

  /** Does nothing inside a transaction, because the writers might be waiting for that transaction's lock. */
  async #flushQueues(): Promise<void> {
    if (this.#database.inTransaction) return;
    await Promise.all([...this.#writers].map(async (writer) => writer[FLUSH_QUEUE]?.() ?? writer.flush?.()));
  }

  /** Waits for the captured changes too. */
  async #flushWriters(): Promise<void> {
    await this.#flushQueues();
    if (!this.#database.inTransaction && (await this.capture.detect())) await this.capture.flush();
  }

  async #store(
    subject: string | object,
    payload: unknown,
    options: RecordOptions | Error,
    entry: Entry,
  ): Promise<StoredEvent> {
    const reporter = isError(options) ? undefined : options.reporter;
    return this.#commit(draftRecord(handleOf(reporter ?? this.#reporter), subject, payload, options, entry));
  }

  async #commit({ event, deliver }: Draft): Promise<StoredEvent> {
    try {
      await append(this.#database, [event]);
    } catch (error) {
      // A pooled connection may have died while idle, or the reply to the commit may have been lost. One retry handles
      // both, because an id that is already stored is skipped.
      const canRetry = error instanceof StoreUnavailableError && this.provider !== 'sqlite';
      if (!canRetry || this.#database.inTransaction) throw error;
      await append(this.#database, [event]);
    }
    return { event, publish: () => deliver(this.#isWriter) };
  }

  readonly #isWriter = (subscriber: AuditSubscriber): boolean =>
    this.#writers.has(subscriber[STANDS_FOR] ?? subscriber);
}

/**
 * Creates a store that connects on first use, and reconnects after any failure. Use it in a program that must start
 * even while the database is down.
 */
export function createStore<Client extends RawClient = RawClient>(options: StoreOptions<Client>): EventStore<Client> {
  return new Store(options, 'createStore()');
}

/**
 * Connects to a database, and migrates or checks its tables (see the option `migrate`).
 *
 * @example const store = await openStore({ url: 'file:events.db' });
 */
export async function openStore<Client extends RawClient = RawClient>(
  options: StoreOptions<Client>,
): Promise<EventStore<Client>> {
  return Store.open(options);
}
