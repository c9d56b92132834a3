import type { JsonObject, JsonValue, ReportedEvent } from './event.js';
import type { Level } from './levels.js';

/** One way in which a payload breaks its schema. It never holds the value. */
export interface PayloadIssue {
  readonly path: string;
  readonly expected: string;
}

/** Event names and the payloads that they take. */
export type EventMap = Record<string, unknown>;

/** What the reporter asks of a catalogue. `eventrail/catalog` makes them. */
export interface EventCatalog<Events extends EventMap = EventMap> {
  /** Carries the types. It has no value at run time. */
  readonly '~events'?: Events;
  has(name: string): boolean;
  levelOf(name: string): Level | undefined;
  /** Checks the caller's own value, and changes nothing. */
  validate(name: string, payload: unknown): readonly PayloadIssue[] | Promise<readonly PayloadIssue[]>;
}

/**
 * Gives the shared reporter and the assertions the types of a catalogue.
 *
 * @example
 * declare module 'eventrail' {
 *   interface Register { catalog: typeof catalog }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- applications add to it
export interface Register {}

export type RegisteredCatalog = Register extends { catalog: infer Catalog extends EventCatalog } ? Catalog : undefined;

export type EventsOf<Catalog> = Catalog extends EventCatalog<infer Events> ? Events : EventMap;

export type EventName<Catalog> = keyof EventsOf<Catalog> & string;

/** The events that eventrail and its integrations report, which need no entry. */
export type BuiltInName = 'log' | 'console' | `${'eventrail' | 'http' | 'job' | 'db' | 'mail' | 'process'}.${string}`;

/** A name that can be listened for or asserted on. `measure` adds `.started` to a name. */
export type HeardName<Catalog> = EventName<Catalog> | `${EventName<Catalog>}.started` | BuiltInName;

type LeftOut = undefined | symbol | ((...args: never[]) => unknown);

/** Any object with a `name` and a `message` extends `Error`. */
type IsError<T> = T extends Error ? ('stack' extends keyof T ? true : false) : false;

type Flattened<T> = { [Key in keyof T]: T[Key] };

/** A field that may be `undefined` becomes optional, and a method goes. */
type SnapshottedFields<T> = Flattened<
  {
    [Key in keyof T as [Extract<T[Key], LeftOut>] extends [never] ? Key : never]: Snapshotted<T[Key]>;
  } & {
    [
      Key in keyof T as [Extract<T[Key], LeftOut>] extends [never] ? never : [T[Key]] extends [LeftOut] ? never : Key
    ]?: Snapshotted<Exclude<T[Key], LeftOut>>;
  }
>;

/** The type of a value after the snapshot. */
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

/** The event that subscribers see for a name. For several names it is a union that `name` tells apart. */
export type HeardEvent<Catalog, Name> =
  string extends EventName<Catalog>
    ? ReportedEvent
    : Name extends EventName<Catalog>
      ? ReportedEvent<PayloadFor<EventsOf<Catalog>[Name]>> & { readonly name: Name }
      : ReportedEvent;
