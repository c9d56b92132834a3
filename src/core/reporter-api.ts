import type { EventCatalog, EventName, EventsOf, HeardEvent, HeardName } from './event/catalog-types.js';
import type { JsonObject, NotifyOptions, RefInput, ReportedEvent } from './event/event.js';
import type { Level } from './event/levels.js';
import type { FlushOptions, ReporterStats, Subscriber, SubscriptionFilter, Unsubscribe } from './event/subscriber.js';
import type { ChildOptions } from './report/bindings.js';
import type { ListenOptions, StreamOptions } from './report/bus.js';
import type { Carried } from './report/carry.js';
import type { MeasureOptions } from './report/measure.js';
import type { ReporterOptions } from './report/settings.js';

// The condition makes the compiler settle the name first. Without it, `() => ({ reason: 'card' })` widens to a string.
type Lazy<Payload> = Payload | ([Payload] extends [never] ? never : () => Payload);

/** Whether an event can be reported with no payload: it has no schema, or its schema needs no field. */
type IsOptional<Payload> = undefined extends Payload ? true : Record<string, never> extends Payload ? true : false;

type NamesWithoutPayload<Catalog> = {
  [Name in EventName<Catalog>]: IsOptional<EventsOf<Catalog>[Name]> extends true ? Name : never;
}[EventName<Catalog>];

/** What `on`, `once` and `events` take: a known name, a glob, a RegExp or a list. */
export type ListenName<Catalog> = SingleName<Catalog> | readonly SingleName<Catalog>[];
type SingleName<Catalog> = HeardName<Catalog> | `${string}*${string}` | RegExp;

type Heard<Catalog, Name> = HeardEvent<Catalog, Name extends readonly (infer Each)[] ? Each : Name>;

export type Tag = string | number | object | false | null | undefined;

export interface Notify<Catalog> {
  (object: object, options?: NotifyOptions): ReportedEvent | undefined;
  <Name extends EventName<Catalog>>(
    name: Name,
    payload: Lazy<EventsOf<Catalog>[Name]>,
    options?: NotifyOptions,
  ): ReportedEvent | undefined;
  <Name extends NamesWithoutPayload<Catalog>>(
    name: Name,
    payload?: Lazy<EventsOf<Catalog>[Name]>,
    options?: NotifyOptions,
  ): ReportedEvent | undefined;
}

export interface Annotate {
  (fields: object): void;
  /** Adds each amount to the field of its name: `annotate.add({ dbMs: 3.2, queries: 1 })`. */
  add(amounts: Readonly<Record<string, number>>): void;
}

export interface Reporter<Catalog extends EventCatalog | undefined = undefined> {
  /**
   * Reports an event to the subscribers, in order, and never throws. Returns the event, or `undefined` when nobody
   * wanted it. A payload given as a function runs only if the event is wanted.
   *
   * @example reporter.notify('order.placed', { orderId: 7 }, { target: order })
   */
  notify: Notify<Catalog>;
  trace: Notify<Catalog>;
  debug: Notify<Catalog>;
  info: Notify<Catalog>;
  warn: Notify<Catalog>;
  error: Notify<Catalog>;
  fatal: Notify<Catalog>;

  /**
   * Runs `fn`, and reports one event with `durationMs` when it settles; at `error` if it throws.
   *
   * @example const pdf = await reporter.measure('invoice.rendered', { invoiceId }, () => render(invoice))
   */
  measure<Name extends EventName<Catalog>, T>(
    name: Name,
    payload: Lazy<EventsOf<Catalog>[Name]>,
    fn: () => T,
    options?: MeasureOptions,
  ): T;
  measure<T>(name: NamesWithoutPayload<Catalog>, fn: () => T, options?: MeasureOptions): T;
  /** Adds fields to the payload of the innermost measured block, request or job. Outside one it does nothing. */
  readonly annotate: Annotate;

  /**
   * Tags every event inside `fn`. A string becomes `{ [tag]: true }`; an object is merged.
   *
   * @example reporter.tagged('checkout', { step: 2 }, () => pay(cart))
   */
  tagged<T>(...args: [...tags: Tag[], fn: () => T]): T;
  withLevel<T>(level: Level, fn: () => T): T;
  /** `withLevel('debug', fn)`. */
  withDebug<T>(fn: () => T): T;
  /** `withLevel('error', fn)`. */
  silence<T>(fn: () => T): T;

  /** The context that an event would get here. */
  readonly context: JsonObject;
  /** Merges fields into the present unit of work. A field given as `undefined` is removed. */
  setContext(fields: object): void;
  /** Names who acts in the present unit of work. */
  setActor(actor: RefInput | null | undefined): void;
  /** Removes the unit's fields and its actor. The `context` option stays. */
  clearContext(): void;
  /** Opens a unit of work that starts from a copy of the present context. */
  withContext<T>(fields: object, fn: () => T): T;
  /** Ties `fn` to the present scope, for pools and emitters that lose it. */
  bind<Fn extends (...args: never[]) => unknown>(fn: Fn): Fn;
  /** The present tags, context, actor and parent as plain JSON, for `resume`. */
  carry(): Carried;
  /** Opens a unit of work from what `carry` gave, and from nothing else. */
  resume<T>(carried: Carried | null | undefined, fn: () => T): T;

  /** The same calls with some fields bound. A prefix or a bound payload takes the calls out of the catalogue's types. */
  child(
    options: Omit<ChildOptions, 'prefix' | 'payload'> & { prefix?: undefined; payload?: undefined },
  ): Reporter<Catalog>;
  child(options: ChildOptions): Reporter;

  /**
   * Adds a subscriber, which is called synchronously.
   *
   * @example const off = reporter.subscribe(new JsonLogSubscriber(), { name: 'order.*', level: 'warn' })
   */
  subscribe(subscriber: Subscriber, filter?: SubscriptionFilter): Unsubscribe;
  /** Removes a subscriber, or all instances of a class. What it had accepted is still written. */
  unsubscribe(subscriber: Subscriber | (abstract new (...args: never[]) => Subscriber)): void;

  /** Calls `listener` after `notify` has returned, in the event's scope. */
  on<const Name extends ListenName<Catalog>>(
    name: Name,
    listener: (event: Heard<Catalog, Name>) => unknown,
    options?: ListenOptions,
  ): Unsubscribe;
  /** The next event of this name. It rejects if the signal aborts first. */
  once<const Name extends ListenName<Catalog>>(
    name: Name,
    options?: ListenOptions,
  ): Promise<Heard<Catalog, Name>> & { off(): void };
  /** Events for `for await`, from this call on. */
  events<const Name extends ListenName<Catalog> = RegExp>(
    name?: Name,
    options?: StreamOptions,
  ): AsyncIterableIterator<Heard<Catalog, Name>>;

  /** Changes the given options. One given as `undefined` returns to its default. */
  configure(options: ReporterOptions): void;
  /** Resolves once everything reported before it is written, and rejects if that cannot be done in time. */
  flush(options?: FlushOptions): Promise<void>;
  /** Flushes, then closes and removes every subscriber. */
  close(options?: FlushOptions): Promise<void>;
  stats(): ReporterStats;
}

/** A reporter with any catalogue or none: the type of every `reporter` option. */
export type AnyReporter = Pick<Reporter, 'subscribe' | 'withContext' | 'flush'>;

export interface ReporterConstructor {
  new <Catalog extends EventCatalog | undefined = undefined>(options?: ReporterOptions<Catalog>): Reporter<Catalog>;
  readonly prototype: Reporter;
}
