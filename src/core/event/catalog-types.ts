import type { BuiltInEventName } from './built-in-events.js';
import type { JsonObject, JsonValue, ReportedEvent } from './event.js';
import type { Level } from './levels.js';
import type { Register } from './register.js';

/** One mismatch between a payload and its schema. It never includes the rejected value. */
export interface PayloadIssue {
  readonly path: string;
  readonly expected: string;
}

/** Event names and the payloads that they take. */
export type EventMap = Record<string, unknown>;

/** The interface that the reporter needs from a catalogue. Create a catalogue with `eventrail/catalog`. */
export interface EventCatalog<Events extends EventMap = EventMap> {
  /** Only for type inference. It has no value at run time. */
  readonly '~events'?: Events;
  /** Whether the catalogue lists this event. */
  has(name: string): boolean;
  /** Returns the event's default level, if the catalogue gives one. */
  levelOf(name: string): Level | undefined;
  /** Returns the event's description. */
  descriptionOf?(name: string): string | undefined;
  /** Validates the payload as the caller gave it, before it is copied and filtered. Does not modify it. */
  validate(name: string, payload: unknown): readonly PayloadIssue[] | Promise<readonly PayloadIssue[]>;
}

export type RegisteredCatalog = Register extends { catalog: infer Catalog extends EventCatalog } ? Catalog : undefined;

export type EventsOf<Catalog> = Catalog extends EventCatalog<infer Events> ? Events : EventMap;

export type EventName<Catalog> = keyof EventsOf<Catalog> & string;

type Family<Name> = Name extends `${infer Prefix}.${string}` ? `${Prefix}.${string}` : Name;

/** The names of the events that eventrail and its integrations report, and any other with one of their prefixes. */
export type BuiltInName = Family<BuiltInEventName>;

/** An event name that listeners and assertions accept. It includes the `<name>.started` events of `measure`. */
export type HeardName<Catalog> = EventName<Catalog> | `${EventName<Catalog>}.started` | BuiltInName;

type LeftOut = undefined | symbol | ((...args: never[]) => unknown);

/** Checks for `stack` too, because any object type with a `name` and a `message` extends `Error`. */
type IsError<T> = T extends Error ? ('stack' extends keyof T ? true : false) : false;

type Flattened<T> = { [Key in keyof T]: T[Key] };

/** A field that may be `undefined` becomes optional, and methods are removed. */
type SnapshottedFields<T> = Flattened<
  {
    [Key in keyof T as [Extract<T[Key], LeftOut>] extends [never] ? Key : never]: Snapshotted<T[Key]>;
  } & {
    [
      Key in keyof T as [Extract<T[Key], LeftOut>] extends [never] ? never : [T[Key]] extends [LeftOut] ? never : Key
    ]?: Snapshotted<Exclude<T[Key], LeftOut>>;
  }
>;

/** The type of a value after it has been copied into an event as JSON-safe data. */
export type Snapshotted<T> = unknown extends T
  ? JsonValue
  : T extends JsonValue
    ? T
    : T extends LeftOut
      ? null
      : T extends bigint | Date | URL | RegExp | ArrayBufferView | ArrayBuffer
        ? string
        : IsError<T> extends true
          ? JsonObject
          : T extends { toJSON(): infer Json }
            ? Snapshotted<Json>
            : T extends ReadonlyMap<unknown, infer Value>
              ? { [key: string]: Snapshotted<Value> }
              : T extends ReadonlySet<infer Item> | readonly (infer Item)[]
                ? Snapshotted<Item>[]
                : SnapshottedFields<T>;

/** An object is the payload itself, an error becomes `{ error }`, and any other value `{ value }`. */
type AsPayload<Given> = Given extends unknown
  ? IsError<Given> extends true
    ? { error: JsonObject }
    : Wrapped<Snapshotted<Given>>
  : never;

type Wrapped<Copy> = [Copy] extends [string | number | boolean | null | readonly unknown[]] ? { value: Copy } : Copy;

// eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- it is what z.void() takes
type Absent = null | undefined | void;

/** A payload that may be left out arrives as `{}`. */
type PayloadFor<Given> = unknown extends Given
  ? JsonObject
  : [Given] extends [Absent]
    ? JsonObject
    : [Extract<Given, Absent>] extends [never]
      ? AsPayload<Given>
      : Partial<AsPayload<Exclude<Given, Absent>>>;

/**
 * The type of the event that subscribers receive for a name. For several names, it is a union discriminated by `name`.
 */
export type HeardEvent<Catalog, Name> =
  string extends EventName<Catalog>
    ? ReportedEvent
    : Name extends EventName<Catalog>
      ? ReportedEvent<PayloadFor<EventsOf<Catalog>[Name]>> & { readonly name: Name }
      : ReportedEvent;

/** The type of the payload that the caller passed for a name. It is unknown without a catalogue, and for a pattern. */
export type GivenPayload<Catalog, Name> = Name extends EventName<Catalog> ? EventsOf<Catalog>[Name] : unknown;

/** The name argument of `on`, `once` and `events`: a known event name, a glob, a RegExp or a list of those. */
export type ListenName<Catalog> = SingleName<Catalog> | readonly SingleName<Catalog>[];
type SingleName<Catalog> = HeardName<Catalog> | `${string}*${string}` | RegExp;

/** The type of the event that a listener receives for a name or a list of names. */
export type Heard<Catalog, Name> = HeardEvent<Catalog, Name extends readonly (infer Each)[] ? Each : Name>;

/** The type of a stored event with one of these names. Its payload may have more than the catalogue lists today. */
export type StoredEvent<Name> = ReportedEvent & Heard<RegisteredCatalog, Name>;
