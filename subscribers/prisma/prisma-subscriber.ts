import type { ReportedEvent } from '../../src/core/event/event.js';
import { EventHold } from '../../src/core/report/hold.js';
import { checkOptionNames } from '../../src/core/runtime/known-options.js';
import {
  BatchingSubscriber,
  DELIVERY_OPTION_NAMES,
  DeliveryError,
  type DeliveryOptions,
} from '../../src/delivery/index.js';
import { withoutDeferring } from '../../src/integrations/models/after-commit.js';
import type { TransactionOptions } from '../../src/store/database/client.js';
import { checkCanCommit } from '../../src/store/database/ended-transaction.js';
import { raw } from '../../src/store/database/sql.js';
import type { EventsRefusedError } from '../../src/store/errors.js';
import { STORE_OPTION_NAMES } from '../../src/store/options.js';
import { STORE_INTERNALS, Store, type StoreInternals } from '../../src/store/store.js';
import type { EventStore, RawClient, StoreOptions } from '../../src/store/store-api.js';

export type PrismaSubscriberOptions<Client extends RawClient = RawClient> = DeliveryOptions &
  StoreOptions<Client> & {
    /** An open store, in place of the store's options. The subscriber leaves it open. */
    store?: EventStore<Client> | undefined;
  };

/** The client as Prisma gives it to a transaction. */
export type TransactionClient<Client> = Omit<Client, '$connect' | '$disconnect' | '$on' | '$use' | '$extends'>;

const PLACE = 'PrismaSubscriber';

function pick(options: object, names: readonly string[]): object {
  return Object.fromEntries(Object.entries(options).filter(([name]) => names.includes(name)));
}

function storeOf<Client extends RawClient>(options: PrismaSubscriberOptions<Client>): EventStore<Client> {
  checkOptionNames(options, [...new Set(['store', ...STORE_OPTION_NAMES, ...DELIVERY_OPTION_NAMES])], PLACE);
  const { store } = options;
  if (store === undefined) return new Store(pick(options, STORE_OPTION_NAMES), PLACE);
  if (!(STORE_INTERNALS in Object(store)))
    throw new TypeError(`The store of ${PLACE} must come from "await openStore(…)".`);
  const stray = STORE_OPTION_NAMES.find((name) => name !== 'timeoutMs' && options[name] !== undefined);
  if (stray !== undefined) throw new TypeError(`${PLACE} was given a store: give "${stray}" to openStore() instead.`);
  return store;
}

async function send(store: EventStore, events: ReportedEvent[], signal: AbortSignal, spooled: boolean): Promise<void> {
  try {
    await store.append(events, { signal });
  } catch (cause) {
    // Not instanceof: the store may come from the CommonJS build while this is the ESM one.
    const { name, message, refused } = cause as EventsRefusedError;
    // Retrying a closed store is pointless, but spooled events must stay for the next process.
    if (name !== 'EventsRefusedError' && (name !== 'StoreClosedError' || spooled)) throw cause;
    const lost = refused ?? events.map((_, index) => ({ index, reason: message }));
    throw new DeliveryError(message, { failures: lost.map(({ index, reason }) => ({ index, reason, retry: false })) });
  }
}

/**
 * Stores events in SQLite, PostgreSQL or MySQL, in batches, and retries while the database is down.
 *
 * @example reporter.subscribe(new PrismaSubscriber({ url: 'file:events.db' }));
 */
export class PrismaSubscriber<Client extends RawClient = RawClient> extends BatchingSubscriber {
  /** Where the events go, for queries. */
  readonly store: EventStore<Client>;
  readonly #internals: StoreInternals;
  readonly #ownsStore: boolean;

  constructor(options: PrismaSubscriberOptions<Client>) {
    const store = storeOf(options);
    const spooled = options.spool !== undefined;
    super((events, { signal }) => send(store, events, signal, spooled), pick(options, DELIVERY_OPTION_NAMES));
    this.store = store;
    this.#ownsStore = options.store === undefined;
    this.#internals = (store as unknown as Store)[STORE_INTERNALS];
    this.#internals.writers.add(this);
  }

  /**
   * Runs `work` in a Prisma transaction, and writes the events that it reports in the same one. Other subscribers get
   * them after the commit, and never after a rollback.
   *
   * @example await subscriber.transaction(async (tx) => reporter.notify('order.placed', await tx.order.create({ data })))
   */
  async transaction<T>(
    work: (tx: TransactionClient<Client>) => T | PromiseLike<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    if (typeof work !== 'function') throw new TypeError('transaction() takes a function.');
    checkOptionNames(options, ['maxWait', 'timeout', 'isolationLevel'], 'transaction()');
    const { database } = this.#internals;
    const { provider } = this.store;
    const hold = new EventHold(this);
    // Awaited inside the hold: a Prisma query starts only then.
    const held = (tx: RawClient): Promise<T> => hold.run(() => withoutDeferring(async () => work(tx as Client)));
    let result: T;
    try {
      result = await database.transaction(async (tx) => {
        // ended-transaction.ts explains the savepoint and the check. Storing an event serves as the check too.
        const value = await (provider === 'mysql' ? database.transaction(held) : held(tx));
        let events = hold.take();
        if (events.length === 0) await checkCanCommit(provider, (text) => database.session.query(raw(text)));
        for (; events.length > 0; events = hold.take()) await this.store.append(events);
        return value;
      }, options);
    } catch (error) {
      hold.discard();
      throw error;
    }
    hold.release();
    return result;
  }

  protected override async release(): Promise<void> {
    this.#internals.writers.delete(this);
    if (this.#ownsStore) await this.store.close();
  }
}
