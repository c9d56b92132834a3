import type { AnyReporter, Level, RefInput, RefSource, Reporter } from '../../src/core/index.js';
import type { EventName, EventsOf, HeardEvent, HeardName, RegisteredCatalog } from '../../src/core/internal-event.js';

/** A ref, an instance, a type name, some of a ref's fields, or `null` for none. */
type RefMatcher =
  RefSource | string | { readonly type?: string | RegExp; readonly id?: RefInput['id'] | RegExp } | null;

/** What an event must have. A field that is left out matches anything. */
export interface EventMatcher<Payload = object> {
  /** Some of the top-level keys, each with an equal value or a RegExp for the value's text. */
  readonly payload?: Payload | undefined;
  readonly tags?: object | undefined;
  readonly context?: object | undefined;
  /** Exactly this level. */
  readonly level?: Level | undefined;
  readonly message?: string | RegExp | null | undefined;
  readonly source?: string | RegExp | null | undefined;
  readonly actor?: RefMatcher | undefined;
  readonly target?: RefMatcher | undefined;
  readonly group?: RefMatcher | undefined;
}

export type ExpectedName<Catalog> = HeardName<Catalog> | RegExp;

/**
 * An expected field may have the type passed to `notify` (a `Date`) or the delivered type (a string). `error` is always
 * allowed, since `measure` may add it.
 */
type SomeFields<Arrives, Given> = Arrives extends unknown
  ? {
      readonly [Key in keyof Arrives]?:
        | Arrives[Key]
        | (Given extends unknown ? Given[Key & keyof Given] : never)
        | RegExp
        | '[FILTERED]'
        | null
        | undefined;
    } & ('error' extends keyof Arrives ? unknown : { readonly error?: unknown })
  : never;

type ExpectedPayload<Catalog, Name> =
  Name extends EventName<Catalog>
    ? string extends keyof HeardEvent<Catalog, Name>['payload']
      ? object
      : SomeFields<HeardEvent<Catalog, Name>['payload'], EventsOf<Catalog>[Name]>
    : object;

export type MatcherFor<Catalog, Name> = EventMatcher<NoInfer<ExpectedPayload<Catalog, Name>>>;

/** A matcher that holds the event's name, as in the list of `assertEventsReported`. */
export type ExpectedEvent<Catalog = RegisteredCatalog> =
  | { [Name in EventName<Catalog>]: { readonly name: Name } & MatcherFor<Catalog, Name> }[EventName<Catalog>]
  | ({ readonly name?: Exclude<ExpectedName<Catalog>, EventName<Catalog>> | undefined } & EventMatcher);

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-arguments -- it differs once an application registers one
export type SharedReporter = Reporter<RegisteredCatalog>;

export interface On<Source extends AnyReporter> {
  /** The reporter to listen to. The shared one by default. */
  readonly reporter?: Source | undefined;
}

export type CatalogOf<Source> = Source extends Reporter<infer Catalog> ? Catalog : undefined;

/** `Value` for a synchronous block, and a promise of it for an asynchronous one. */
export type After<Result, Value> = [Result] extends [never]
  ? Value
  : Result extends PromiseLike<unknown>
    ? Promise<Value>
    : Value;
