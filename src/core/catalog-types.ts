import type { JsonObject, JsonValue } from './event.js';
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
export type BuiltInName = `${'eventrail' | 'http' | 'job' | 'db' | 'mail' | 'process'}.${string}`;

/** The type of a value after the snapshot. */
export type Snapshotted<T> = unknown extends T
  ? JsonValue
  : T extends string | number | boolean | null | undefined
    ? T
    : T extends bigint | Date | URL | ArrayBufferView
      ? string
      : T extends Error
        ? JsonObject
        : T extends { toJSON(): infer Json }
          ? Snapshotted<Json>
          : T extends ReadonlyMap<unknown, infer Value>
            ? Record<string, Snapshotted<Value>>
            : T extends ReadonlySet<infer Item> | readonly (infer Item)[]
              ? Snapshotted<Item>[]
              : { [Key in keyof T]: Snapshotted<T[Key]> };

/** The payload that subscribers see for an event of this name. */
export type ReportedPayload<Catalog, Name> = Name extends keyof EventsOf<Catalog>
  ? unknown extends EventsOf<Catalog>[Name]
    ? JsonObject
    : Snapshotted<NonNullable<EventsOf<Catalog>[Name]>>
  : JsonObject;
