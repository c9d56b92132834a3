import type { EventCatalog, EventName, EventsOf, GivenPayload, Heard, ListenName } from './event/catalog-types.js';
import type { ContextFields, EventContext, NotifyOptions, RefSource, ReportedEvent } from './event/event.js';
import type { Suggested } from './event/name-types.js';
import type { Level } from './event/levels.js';
import type { FlushOptions, ReporterStats, Subscriber, SubscriptionFilter, Unsubscribe } from './event/subscriber.js';
import type { ChildOptions } from './engine/bindings.js';
import type { ListenOptions, StreamOptions } from './report/bus.js';
import type { Carried } from './engine/carry.js';
import type { MeasureOptions } from './report/measure.js';
import type { ReporterOptions } from './engine/settings.js';

// The conditional type makes the compiler infer the event name before it checks the payload. Without it, the `'card'`
// in `() => ({ reason: 'card' })` widens to `string`.
type Lazy<Payload> = Payload | ([Payload] extends [never] ? never : () => Payload);

/** Whether an event can be reported with no payload: it has no schema, or its schema needs no field. */
type IsOptional<Payload> = undefined extends Payload ? true : Record<string, never> extends Payload ? true : false;

type NamesWithoutPayload<Catalog> = {
  [Name in EventName<Catalog>]: IsOptional<EventsOf<Catalog>[Name]> extends true ? Name : never;
}[EventName<Catalog>];

/** The type of the payload that the caller passed for a name or a list of names. */
type Given<Catalog, Name> = GivenPayload<Catalog, Name extends readonly (infer Each)[] ? Each : Name>;

export type Tag = string | number | object | false | null | undefined;

type NeedsPayload<Name, Catalog> =
  Name extends Exclude<EventName<Catalog>, NamesWithoutPayload<Catalog>> ? `${Name} needs a payload` : never;

/** More arguments than any call has. */
type NoCall = [never, never, never];

/**
 * Takes `(name, payload?, options?)` or `(object, options?)`, where `options` is `NotifyOptions` or an error.
 *
 * When several overloads fit a call's number of arguments, an editor offers the fields of the wrong one, and an error lists
 * them all. So the last two take `NoCall` after a name that is not for them.
 */
export interface Notify<Catalog> {
  <Name extends EventName<Catalog> | (string & {})>(
    name: (Name & EventName<Catalog>) | Suggested<Name, EventName<Catalog>>,
    payload: Lazy<EventsOf<Catalog>[Name & EventName<Catalog>]>,
    options?: NotifyOptions | Error,
  ): ReportedEvent | undefined;
  <Name extends EventName<Catalog> | (string & {})>(
    name:
      | object
      | (Name & NamesWithoutPayload<Catalog>)
      | NeedsPayload<Name, Catalog>
      | Suggested<Name, EventName<Catalog>>,
  ): ReportedEvent | undefined;
  <Name extends string>(
    object: object | (Name & NoCall),
    ...rest: string extends Name ? [options: NotifyOptions | Error | undefined] : NoCall
  ): ReportedEvent | undefined;
  <Name extends string>(
    name: Name & NamesWithoutPayload<Catalog>,
    ...rest: string extends Name
      ? [payload?: unknown, options?: NotifyOptions | Error]
      : [Name] extends [NamesWithoutPayload<Catalog>]
        ? [payload?: Lazy<EventsOf<Catalog>[Name & EventName<Catalog>]>, options?: NotifyOptions | Error]
        : NoCall
  ): ReportedEvent | undefined;
}

export interface Annotate {
  (fields: object): void;
  /** Adds each amount to the payload field with the same name: `annotate.add({ dbMs: 3.2, queries: 1 })`. */
  add(amounts: Readonly<Record<string, number>>): void;
}

export interface Reporter<Catalog extends EventCatalog | undefined = undefined> {
  /**
   * Reports a business event, which listeners and the store get whatever the general level. Below `info`, it reports a
   * log line. Subscribers are called synchronously, in the order in which they subscribed. Never throws, unless
   * `raiseOnError` is set.
   *
   * Returns the event, or `undefined` if no subscriber got it. The payload can be a function, which is called only if
   * the event is built. An `Error` in place of the options becomes `payload.error`.
   *
   * @example reporter.notify('order.placed', { orderId: 7 }, { target: { type: 'Order', id: 7 } })
   */
  notify: Notify<Catalog>;
  /** Reports a log line at level `trace`, with the arguments of `notify`. */
  trace: Notify<Catalog>;
  /** Reports a log line at level `debug`, with the arguments of `notify`. */
  debug: Notify<Catalog>;
  /** Reports a log line at level `info`, with the arguments of `notify`. */
  info: Notify<Catalog>;
  /** Reports a log line at level `warn`, with the arguments of `notify`. */
  warn: Notify<Catalog>;
  /** Reports a log line at level `error`, with the arguments of `notify`. */
  error: Notify<Catalog>;
  /** Reports a log line at level `fatal`, with the arguments of `notify`. */
  fatal: Notify<Catalog>;

  /**
   * Runs `fn`, returns its result, and reports one event with `durationMs` when it returns or its promise settles.
   * If `fn` throws or rejects, the event has level `error` (`fatal` stays `fatal`) and a `payload.error`, and the error
   * is rethrown. If `fn` gives a generator, the event comes when its iteration ends, throws or is abandoned.
   *
   * @example const pdf = await reporter.measure('invoice.rendered', { invoiceId }, () => render(invoice))
   */
  measure<Name extends EventName<Catalog>, T>(
    name: Name,
    payload: Lazy<EventsOf<Catalog>[Name]>,
    fn: () => T,
    options?: MeasureOptions,
  ): T;
  /** Measures `fn` and reports one event with `durationMs`, for an event that needs no payload. */
  measure<T>(name: NamesWithoutPayload<Catalog>, fn: () => T, options?: MeasureOptions): T;
  /** Adds fields to the payload of the innermost `measure` block, request or job. Does nothing outside of those. */
  readonly annotate: Annotate;

  /**
   * Runs `fn` and adds tags to every event reported inside it. A string becomes `{ [tag]: true }`; an object is merged.
   *
   * @example reporter.tagged('checkout', { step: 2 }, () => pay(cart))
   */
  tagged<T>(...args: [...tags: Tag[], fn: () => T]): T;
  /** Runs `fn` with `level` as the minimum level. Inside `fn`, it overrides the `level` and `levels` options. */
  withLevel<T>(level: Level, fn: () => T): T;
  /** Runs `fn` with `debug` events turned on. If `trace` events are on, they stay on. */
  withDebug<T>(fn: () => T): T;
  /** Runs `fn` with only `error` and `fatal` events reported. Short for `withLevel('error', fn)`. */
  silence<T>(fn: () => T): T;
  /**
   * Whether a log line at `level`, and with this name if one is given, passes the minimum level here or would be kept
   * for `debugOnError`. Sampling and subscribers are not considered. Do not guard a business event with it.
   */
  isEnabled(level: Level, name?: string): boolean;
  /**
   * Sets the minimum level or, given a name or a glob, one rule of the `levels` option. `undefined` removes the
   * setting. On a child, a call without a pattern sets only the child's own level.
   *
   * @example reporter.setLevel('debug', 'db.*')
   */
  setLevel(level: Level | undefined, pattern?: string): void;

  /** The context that an event reported at this point would have. */
  readonly context: EventContext;
  /**
   * Merges fields into the context of the current unit of work: the request, job or `withContext` block. Set a field to
   * `undefined` to remove it. Outside a unit, the change applies to the rest of the current callback and to whatever it
   * starts.
   */
  setContext(fields: ContextFields): void;
  /** Sets the `actor` of later events in the current unit of work. `null` or `undefined` removes it. */
  setActor(actor: RefSource | null | undefined): void;
  /** Removes the context fields and the actor of the current unit of work. Fields from the `context` option stay. */
  clearContext(): void;
  /**
   * Runs `fn` in a new unit of work, whose context is a copy of the current one plus `fields`. Context changes made
   * inside `fn` do not affect the code outside it.
   */
  withContext<T>(fields: ContextFields, fn: () => T): T;
  /**
   * Returns a function that always runs `fn` with the current tags and context. Use it for callbacks given to a
   * connection pool or a shared emitter, which lose the async context.
   */
  bind<Fn extends (...args: never[]) => unknown>(fn: Fn): Fn;
  /**
   * Like `bind`, but each call is a unit of work of its own, which starts from a copy of this context. Use it for the
   * messages of a socket.
   *
   * @example socket.on('message', reporter.bindUnit(handleMessage))
   */
  bindUnit<Fn extends (...args: never[]) => unknown>(fn: Fn): Fn;
  /**
   * Runs `fn` outside every scope, with none of the current tags, context or actor. Use it to create a timer, consumer
   * or pool that outlives the request in which it is first needed.
   *
   * @example timer ??= reporter.detached(() => setInterval(refreshRates, 60_000))
   */
  detached<T>(fn: () => T): T;
  /**
   * Returns the current tags, context, actor and parent id as plain JSON, to pass to `resume` in a job, a worker thread
   * or another process. Fields from the `context` option are not included.
   */
  carry(): Carried;
  /**
   * Runs `fn` in a new unit of work restored from the result of `carry()`. Nothing is inherited from the current scope.
   */
  resume<T>(carried: Carried | null | undefined, fn: () => T): T;

  /**
   * Returns a reporter that adds the given fields to each of its events. It shares this reporter's subscribers, options
   * and scope.
   */
  child(
    options: Omit<ChildOptions, 'prefix' | 'payload'> & { prefix?: undefined; payload?: undefined },
  ): Reporter<Catalog>;
  /**
   * Returns a reporter that adds the given fields to each of its events. With a `prefix` or a `payload`, its calls are
   * not type-checked against the catalogue.
   */
  child(options: ChildOptions): Reporter;

  /**
   * Adds a subscriber, whose `emit` is called synchronously. Returns a function that removes it.
   *
   * @example const off = reporter.subscribe(new JsonLogSubscriber(), { name: 'order.*', level: 'warn' })
   */
  subscribe(subscriber: Subscriber, filter?: SubscriptionFilter): Unsubscribe;
  /** Removes a subscriber, or all instances of a class. Events that it has already accepted are still written. */
  unsubscribe(subscriber: Subscriber | (abstract new (...args: never[]) => Subscriber)): void;

  /**
   * Calls `listener` for each matching event, after `notify` has returned and in the scope where the event was
   * reported. Its second argument is the unfiltered payload as the caller passed it, or `undefined` if there is none,
   * as for a model's change. Returns a function that removes the listener.
   *
   * @example reporter.on('user.invited', (event, payload) => mailInvitation(event.payload.email, payload?.token))
   */
  on<const Name extends ListenName<Catalog>>(
    name: Name,
    listener: (event: Heard<Catalog, Name>, payload: Given<Catalog, Name> | undefined) => unknown,
    options?: ListenOptions,
  ): Unsubscribe;
  /** Resolves with the next matching event. Rejects if `options.signal` aborts first. */
  once<const Name extends ListenName<Catalog>>(
    name: Name,
    options?: ListenOptions,
  ): Promise<Heard<Catalog, Name>> & { off(): void };
  /** Returns an iterator, for `for await`, of the matching events that are reported after this call. */
  events<const Name extends ListenName<Catalog> = RegExp>(
    name?: Name,
    options?: StreamOptions,
  ): AsyncIterableIterator<Heard<Catalog, Name>>;

  /** Changes the given options and keeps the others. Set an option to `undefined` to restore its default. */
  configure(options: ReporterOptions): void;
  /**
   * Resolves once every event reported before the call is written. Rejects if a destination fails or the timeout
   * passes.
   */
  flush(options?: FlushOptions): Promise<void>;
  /** Flushes, then closes and removes every subscriber. */
  close(options?: FlushOptions): Promise<void>;
  /** Returns the reporter's event counts, and the delivery counts of each subscriber. */
  stats(): ReporterStats;
}

/** A reporter with any catalogue or none: the type of every `reporter` option. */
export type AnyReporter = Pick<Reporter, 'subscribe' | 'withContext' | 'flush'>;

export interface ReporterConstructor {
  new <Catalog extends EventCatalog | undefined = undefined>(options?: ReporterOptions<Catalog>): Reporter<Catalog>;
  readonly prototype: Reporter;
}
