// `store.handle` and `outbox.add`: checks their arguments, and starts and stops what this process serves.
import type { FlushOptions, NamePattern, Subscriber, SubscriberHost, Unsubscribe } from '../../../core/index.js';
import { BEFORE_CLOSE, DEFAULT_FLUSH_TIMEOUT_MS, failuresOf, reporter, timeoutOf } from '../../../core/internal.js';
import { allOrFirstFailure, checkOptions, type Rule, SWITCH } from '../../../core/internal-runtime.js';
import { QueryError, StoreClosedError } from '../../api/errors.js';
import type { DestinationOptions, HandlerOptions, RunningHandler } from '../../api/store.js';
import { withQueryErrors } from '../../events/query/arguments.js';
import type { FeatureHost } from '../feature.js';
import { hostOfDestination, OutboxDestination } from './destinations/destination.js';
import { Handler } from './handlers/handler.js';
import type { HandlerFunction } from './handlers/run.js';
import type { Outbox } from './outbox.js';
import { type Kind, NAME, NAME_RULE, type Wanted, wantedOf } from './routes.js';
import { busTables } from './schema.js';
import { type Served, serving } from './served.js';

/** How long a handler has to heed its signal. */
const STOP_MS = 5000;

const wholeNumber = (min: number, max = 2 ** 31 - 1): Rule => [
  (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  `a whole number from ${min} to ${max}`,
];

const DESTINATION_RULES: Record<keyof DestinationOptions, Rule> = {
  filter: [(value) => typeof value === 'string', `text, such as 'context.tenantId=7'`],
  attempts: wholeNumber(1),
  timeoutMs: wholeNumber(1, 86_400_000),
};
const HANDLER_RULES: Record<keyof HandlerOptions, Rule> = {
  ...DESTINATION_RULES,
  retryDelayMs: wholeNumber(0),
  maxRetryDelayMs: wholeNumber(0),
  concurrency: wholeNumber(1, 1000),
  ordered: SWITCH,
  transaction: [
    (value) => typeof value === 'boolean' || Object(value) === value,
    'true, false or the options of transaction()',
  ],
  keepAlive: SWITCH,
};
const LEVELS: unknown[] = ['ReadUncommitted', 'ReadCommitted', 'RepeatableRead', 'Serializable'];
const TRANSACTION_RULES: Record<string, Rule> = {
  maxWait: wholeNumber(0),
  timeout: wholeNumber(1),
  isolationLevel: [(value) => LEVELS.includes(value), `one of ${LEVELS.join(', ')}`],
};
const HANDLER_DEFAULTS = {
  filter: '',
  attempts: 15,
  timeoutMs: 30_000,
  retryDelayMs: 1000,
  maxRetryDelayMs: 3_600_000,
  concurrency: 1,
  ordered: false,
  transaction: false,
  keepAlive: false,
};

export class Serving {
  readonly #host: FeatureHost;
  readonly #outbox: Outbox;
  /** When each one's route was added. Another time means that it has been removed since. */
  readonly #addedUs = new WeakMap<Served, string>();
  readonly #closing = new Set<Promise<unknown>>();
  /** It gets no events. Through it, the reporter's `flush` and `close` reach what is served here. */
  readonly #subscriber: Subscriber;
  #subscription: { host?: SubscriberHost; end?: Unsubscribe } = {};
  #isPrepared = false;
  #isClosed = false;

  constructor(host: FeatureHost, outbox: Outbox) {
    this.#host = host;
    this.#outbox = outbox;
    this.#subscriber = Object.assign({ name: 'outbox', [BEFORE_CLOSE]: () => this.#stopAll(STOP_MS, Handler) }, {
      emit: () => undefined,
      attach: (given) => (this.#subscription.host = given),
      flush: (options) => (outbox.added.size > 0 ? outbox.flush(options?.timeoutMs) : undefined),
      close: (options) => this.#stopAll(options?.timeoutMs ?? STOP_MS),
    } satisfies Subscriber);
    outbox.onPoll = ({ byName }, served) => {
      for (const each of served) {
        if (outbox.added.get(each.name) !== each || byName.get(each.name)?.addedUs === this.#addedUs.get(each))
          continue;
        if (each instanceof Handler)
          host.warn(`The handler "${each.name}" was removed from the outbox, and has stopped.`);
        this.stop(each.name).catch(host.onError);
      }
    };
  }

  async handle(
    name: string,
    events: NamePattern,
    run: HandlerFunction,
    options: HandlerOptions = {},
  ): Promise<RunningHandler> {
    if (typeof run !== 'function' || events === undefined) {
      throw new QueryError(
        `handle() takes its own name, the events' name and a function: handle('mail', 'user.signed_up', fn).`,
      );
    }
    withQueryErrors(() => {
      checkOptions(options, HANDLER_RULES, 'handle()');
      if (typeof options.transaction !== 'object') return;
      checkOptions(options.transaction, TRANSACTION_RULES, 'the transaction of handle()');
      this.#host.database.driver.checkTransaction?.(options.transaction);
    });
    const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
    const settings = { ...HANDLER_DEFAULTS, ...given, name, run, holder: this.#subscriber };
    const start = (): Served => new Handler(this.#host, settings, this.#outbox.onRun);
    const handler = await this.#serve(name, 'handler', wantedOf(events, options.filter), start);
    return {
      stop: async (stopOptions: FlushOptions = { timeoutMs: STOP_MS }) => {
        const timeoutMs = timeoutOf(stopOptions, 'stop()');
        if (this.#outbox.added.get(name) === handler) await this.stop(name, timeoutMs);
      },
    };
  }

  async add(name: string, subscriber: Subscriber, options: DestinationOptions = {}): Promise<void> {
    if (typeof (subscriber as Partial<Subscriber> | undefined)?.emit !== 'function') {
      throw new QueryError('outbox.add() takes a name and a subscriber, which has an emit(event) method.');
    }
    withQueryErrors(() => checkOptions(options, DESTINATION_RULES, 'outbox.add()'));
    const { filter, attempts, timeoutMs = DEFAULT_FLUSH_TIMEOUT_MS } = options;
    const onError: SubscriberHost['onError'] = (error, event) =>
      failuresOf(this.#host.handle).report(error, { event, subscriber });
    await this.#serve(name, 'destination', wantedOf(undefined, filter), () => {
      subscriber.attach?.(hostOfDestination({ ...(this.#subscription.host as SubscriberHost), onError }));
      const settings = { name, subscriber, timeoutMs, attempts, onError, isAdded: true };
      return new OutboxDestination(settings, () => this.#outbox.rowsOf(name, false));
    });
  }

  /** Stops serving a name in this process. */
  async stop(name: string, timeoutMs = STOP_MS): Promise<void> {
    const { added } = this.#outbox;
    const served = added.get(name);
    added.delete(name);
    this.#outbox.startOrStopPolling();
    await this.#close(served, timeoutMs);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#stopAll(STOP_MS).catch(this.#host.onError);
  }

  async #serve(name: string, kind: Kind, wanted: Wanted, start: () => Served): Promise<Served> {
    const { database, options } = this.#host;
    const { added, fixed, routes } = this.#outbox;
    if (typeof name !== 'string' || !NAME.test(name)) throw new QueryError(`The ${kind} needs a name. ${NAME_RULE}`);
    if (database.inTransaction) throw new QueryError(`Add a ${kind} outside a transaction.`);
    if ([...fixed].some((each) => each.name === name))
      throw new QueryError(`"${name}" is in the option "outbox" already.`);
    if (!this.#isPrepared) {
      // Until they are made, events are stored without them. `migrate()` then makes them, as those of an outbox in use.
      database.want(busTables);
      await database.prepare(busTables);
      routes.tables.doubt();
      this.#isPrepared = true;
    }
    const addedUs = await routes.register(name, kind, wanted);
    if (this.#isClosed) throw new StoreClosedError(`The store was closed before "${name}" could start.`);
    this.#subscription.end ??= (options.reporter ?? reporter).subscribe(this.#subscriber, { name: [] });
    const [replaced, served] = [added.get(name), start()];
    this.#addedUs.set(served, addedUs);
    added.set(name, served);
    this.#outbox.startOrStopPolling();
    await this.#close(replaced, STOP_MS);
    return served;
  }

  /** A subscriber that another name still has stays open. A handler that stops itself cannot wait for that. */
  async #close(served: Served | undefined, timeoutMs: number): Promise<void> {
    if (served === undefined) return;
    const subscribers = [...this.#outbox.added.values()].map(
      (each) => each instanceof OutboxDestination && each.subscriber,
    );
    const staysOpen = served instanceof OutboxDestination && subscribers.includes(served.subscriber);
    const closing = staysOpen ? served.stop() : served.close(timeoutMs);
    const closed: Promise<unknown> = closing.catch(() => undefined).then(() => this.#closing.delete(closed));
    this.#closing.add(closed);
    if (serving.get() !== true) await closing;
  }

  async #stopAll(timeoutMs: number, kind?: typeof Handler): Promise<void> {
    const names = [...this.#outbox.added].flatMap(([name, each]) => (!kind || each instanceof kind ? name : []));
    try {
      await allOrFirstFailure([...this.#closing, ...names.map((name) => this.stop(name, timeoutMs))]);
    } finally {
      if (kind === undefined) {
        this.#subscription.end?.();
        this.#subscription = {};
      }
    }
  }
}
