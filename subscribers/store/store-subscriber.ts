import type { DeliveryStats, FlushOptions, Subscriber, SubscriberHost } from '../../src/core/index.js';
import {
  BEFORE_CLOSE,
  DEFAULT_FLUSH_TIMEOUT_MS,
  FailureReporter,
  KEEPS_AUDIT_TRAIL,
  timeoutOf,
} from '../../src/core/internal.js';
import type { OutboxStats } from '../../src/core/internal-event.js';
import { allOrFirstFailure, checkOptionNames, monotonicMs, msUntil } from '../../src/core/internal-runtime.js';
import {
  BatchingSubscriber,
  DELIVERY_OPTION_NAMES,
  DeliveryError,
  type DeliveryOptions,
} from '../../src/delivery/index.js';
import { eventOfLine, sendingLines } from '../../src/delivery/send.js';
import type { EventsRefusedError } from '../../src/store/api/errors.js';
import type { EventStore, RawClient, StoreOptions, TransactionClient } from '../../src/store/api/store.js';
import type { TransactionOptions } from '../../src/store/drivers/driver.js';
import { hostOfDestination, OutboxDestination } from '../../src/store/features/outbox/destinations/destination.js';
import type { Outbox } from '../../src/store/features/outbox/outbox.js';
import { NAME, NAME_RULE } from '../../src/store/features/outbox/routes.js';
import { STORE_OPTION_NAMES } from '../../src/store/options.js';
import { FLUSH_QUEUE, internalsOf, newStore, type StoreInternals } from '../../src/store/store.js';
import { transactionWithEvents } from '../../src/store/transaction.js';

/** An open `store` or the options to open one, with the options of delivery and an optional `outbox`. */
export type StoreSubscriberOptions<Client extends RawClient = RawClient, Tx = unknown> = DeliveryOptions &
  StoreOptions<Client, Tx> & {
    /** An open store, in place of the store's options. The subscriber leaves it open. */
    store?: EventStore<Client, Tx> | undefined;
    /**
     * Subscribers, by a lasting name, that get each stored event at least once, even if this process dies. Do not also
     * subscribe them to the reporter. They are closed with this subscriber.
     */
    outbox?: Readonly<Record<string, Subscriber>> | undefined;
  };

// The database is idle between batches, and busy all through one (bench: store-write).
const BATCH_EVENTS = 4000;

const NOT_SUBSCRIBED =
  'transaction() stores nothing that you notify, because its subscriber is not subscribed. Call reporter.subscribe(subscriber) first.';

function pick(options: object, names: readonly string[]): object {
  return Object.fromEntries(Object.entries(options).filter(([name]) => names.includes(name)));
}

function checkOutbox(place: string, outbox: unknown = {}): void {
  const isTable = typeof outbox === 'object' && outbox !== null && !Array.isArray(outbox);
  const fits = ([name, subscriber]: [string, Partial<Subscriber> | null]): boolean =>
    NAME.test(name) && typeof subscriber?.emit === 'function';
  if (isTable && !('emit' in outbox) && Object.entries(outbox).every(fits)) return;
  throw new TypeError(
    `The outbox of ${place} must be subscribers by name, as in { billing: subscriber }. ${NAME_RULE}`,
  );
}

function storeOf<Client extends RawClient, Tx>(
  options: StoreSubscriberOptions<Client, Tx>,
  place: string,
): EventStore<Client, Tx> {
  checkOptionNames(options, [...new Set(['store', 'outbox', ...STORE_OPTION_NAMES, ...DELIVERY_OPTION_NAMES])], place);
  checkOutbox(place, options.outbox);
  const { store } = options;
  if (store === undefined) return newStore(pick(options, STORE_OPTION_NAMES), place);
  const internals = internalsOf(Object(store) as object);
  if (internals === undefined) throw new TypeError(`The store of ${place} must come from "await openStore(…)".`);
  if (options.outbox !== undefined && internals.outbox === undefined) {
    throw new TypeError(`The outbox of ${place} needs a store from the same version of eventrail.`);
  }
  const stray = STORE_OPTION_NAMES.find((name) => name !== 'timeoutMs' && options[name] !== undefined);
  if (stray !== undefined) throw new TypeError(`${place} was given a store: give "${stray}" to openStore() instead.`);
  return store;
}

async function send(store: EventStore, lines: readonly Buffer[], signal: AbortSignal, spooled: boolean): Promise<void> {
  try {
    await (internalsOf(store)?.appendLines?.(lines, signal) ?? store.append(lines.map(eventOfLine), { signal }));
  } catch (cause) {
    // Not instanceof: the store may come from the CommonJS build while this is the ESM one.
    const { name, message, refused } = cause as EventsRefusedError;
    // Retrying a closed store is pointless, but spooled events must stay for the next process.
    if (name !== 'EventsRefusedError' && (name !== 'StoreClosedError' || spooled)) throw cause;
    const lost = refused ?? lines.map((_, index) => ({ index, reason: message }));
    throw new DeliveryError(message, { failures: lost.map(({ index, reason }) => ({ index, reason, retry: false })) });
  }
}

/**
 * Stores events in SQLite, PostgreSQL, MySQL or ClickHouse, in batches, and retries while the database is down.
 *
 * @example reporter.subscribe(new StoreSubscriber({ url: 'file:events.db' }));
 */
export class StoreSubscriber<Client extends RawClient = RawClient, Tx = unknown> extends BatchingSubscriber {
  /** Where the events go, for queries. */
  readonly store: EventStore<Client, Tx>;
  readonly #internals: StoreInternals;
  readonly #ownsStore: boolean;
  readonly #outbox: readonly OutboxDestination[];
  #onError: SubscriberHost['onError'] = (error) => new FailureReporter().report(error, { subscriber: this });
  #wasSubscribed = false;
  #closing: Promise<void> | undefined;
  #closeTimeoutMs = DEFAULT_FLUSH_TIMEOUT_MS;

  constructor(options: StoreSubscriberOptions<Client, Tx>) {
    const store = storeOf(options, new.target.name || 'StoreSubscriber');
    const spooled = options.spool !== undefined;
    const internals = internalsOf(store) as StoreInternals;
    // Another process may have installed triggers. The first write is the first time that this one can look.
    let hasLooked = false;
    const lookForChanges = (): void => {
      if (!hasLooked) void internals.capture?.detect();
      hasLooked = internals.database.wasReady;
    };
    // On the application's client, a batch takes many more round trips, and must still fit the timeout.
    const batchEvents = internals.database.isBorrowed || options.outbox !== undefined ? undefined : BATCH_EVENTS;
    super(
      sendingLines((lines, { signal }) => send(store, lines, signal, spooled).then(lookForChanges)),
      { ...pick(options, DELIVERY_OPTION_NAMES), maxBatchEvents: options.maxBatchEvents ?? batchEvents },
    );
    this.store = store;
    this.#ownsStore = options.store === undefined;
    this.#internals = internals;
    internals.writers.add(
      Object.assign(this, {
        [KEEPS_AUDIT_TRAIL]: true,
        [BEFORE_CLOSE]: internals.sealRecent,
        [FLUSH_QUEUE]: () => super.flush(),
      }),
    );
    const { timeoutMs = DEFAULT_FLUSH_TIMEOUT_MS, outbox = {} } = options;
    const onError: SubscriberHost['onError'] = (error, event) => this.#onError(error, event);
    const owed = internals.outbox as Outbox;
    this.#outbox = Object.entries(outbox).map(
      ([name, subscriber]) => new OutboxDestination({ name, subscriber, timeoutMs, onError }, (each) => owed.add(each)),
    );
    if (this.#ownsStore) internals.start?.();
    lookForChanges();
  }

  override attach(host: SubscriberHost): void {
    super.attach(host);
    this.#wasSubscribed = true;
    this.#onError = (error, event) => host.onError(error, event);
    for (const { subscriber } of this.#outbox) subscriber.attach?.(hostOfDestination(host));
  }

  override stats(): DeliveryStats & OutboxStats {
    if (this.#outbox.length === 0) return super.stats();
    const undelivered = Object.fromEntries(this.#outbox.map((each) => [each.name, each.undelivered]));
    return { ...super.stats(), undelivered };
  }

  /**
   * Waits for the queued events, the changes that triggers have captured, and then what the outbox has yet to deliver.
   */
  override async flush(options: FlushOptions = {}): Promise<void> {
    const deadline = monotonicMs() + timeoutOf(options, 'flush()');
    await super.flush(options);
    const timeLeft = (): number => msUntil(deadline);
    const { capture, writers, outbox } = this.#internals;
    if (!writers.has(this)) return;
    if (await capture?.detect()) await capture?.flush({ timeoutMs: timeLeft() });
    await outbox?.flush(timeLeft());
  }

  /**
   * Flushes, and closes the outbox's destinations and a store that it opened itself. If it rejects, what is captured or
   * undelivered stays in the database for the next process.
   */
  override async close(options: FlushOptions = {}): Promise<void> {
    const deadline = monotonicMs() + timeoutOf(options, 'close()');
    const close = async (): Promise<void> => {
      const flushing = this.#outbox.length > 0 ? this.flush(options) : Promise.resolve();
      await flushing.catch(() => undefined);
      this.#closeTimeoutMs = msUntil(deadline);
      await allOrFirstFailure([
        flushing,
        super.close(this.#outbox.length > 0 ? { timeoutMs: this.#closeTimeoutMs } : options),
      ]);
    };
    await (this.#closing ??= close());
  }

  /**
   * Runs `work` in a transaction of your library, and writes the events that it reports in the same one. Other subscribers get
   * them after the commit. After a rollback only logs and back ends get its error lines.
   *
   * @example await subscriber.transaction(async (tx) => reporter.notify('order.placed', await tx.order.create({ data })))
   */
  async transaction<T>(
    work: (tx: unknown extends Tx ? TransactionClient<Client> : Tx) => T | PromiseLike<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    if (typeof work !== 'function') throw new TypeError('transaction() takes a function.');
    checkOptionNames(options, ['maxWait', 'timeout', 'isolationLevel'], 'transaction()');
    const result = await transactionWithEvents(this.store, this.#internals, this, work as (tx: unknown) => T, options);
    if (!this.#wasSubscribed) this.#internals.warn?.(NOT_SUBSCRIBED);
    return result;
  }

  protected override async release(): Promise<void> {
    const { writers, capture, outbox } = this.#internals;
    writers.delete(this);
    for (const destination of this.#outbox) outbox?.remove(destination);
    try {
      if (writers.size === 0) await capture?.stop();
      await allOrFirstFailure(this.#outbox.map((destination) => destination.close(this.#closeTimeoutMs)));
    } finally {
      if (this.#ownsStore) await this.store.close();
    }
  }
}
