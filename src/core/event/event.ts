import type { Register } from './register.js';
import type { Level } from './levels.js';

/** Any value that JSON can hold. */
export type JsonValue = string | number | boolean | null | JsonValue[] | JsonObject;

/** An object that holds only JSON values. */
export interface JsonObject {
  [key: string]: JsonValue;
}

/** A reference to an entity in the application, such as a user or an order. */
export interface Ref {
  readonly type: string;
  readonly id: string;
}

/**
 * A `{ type, id }` object with any scalar id or an ObjectId, or a class instance with an `id`. An instance's type is its
 * class name, and a Mongoose document's is its model's name. The option `refOf` converts other rows.
 */
export interface RefInput {
  readonly type?: unknown;
  readonly id: string | number | bigint | boolean | { toHexString(): string };
}

/** What can be given as a reference: a `RefInput`, or one of the types registered as `ref` for the option `refOf`. */
export type RefSource = Register extends { ref: infer Row } ? RefInput | Row : RefInput;

/** What `setContext` takes: the registered keys, or any if none are registered. */
export type ContextFields = Register extends { context: infer Context }
  ? { [Key in keyof Context]?: Context[Key] | undefined }
  : object;

/** An event's context. A registered key has its type if that is JSON, and may be missing. */
export type EventContext = Register extends { context: infer Context }
  ? JsonObject & {
      readonly [Key in keyof Context as Context[Key] extends JsonValue | undefined ? Key : never]?: Context[Key];
    }
  : JsonObject;

/** The place in the code that reported an event. */
export interface SourceLocation {
  /** Relative to the working directory if the file is inside it. */
  readonly filepath: string;
  readonly lineno: number;
  /** The calling function's name. */
  readonly label?: string;
}

/** The event that every subscriber receives. A field that has no value is absent, not `undefined`. */
export interface ReportedEvent<Payload = JsonObject> {
  /**
   * A UUIDv7. Within a process, ids sort in the order of reporting. A `measure` block, request or job gets its id when
   * it starts.
   */
  readonly id: string;
  /** Nanoseconds since the epoch. */
  readonly timestamp: bigint;
  readonly level: Level;
  readonly name: string;
  readonly payload: Payload;
  readonly tags: JsonObject;
  readonly context: EventContext;
  readonly sourceLocation?: SourceLocation;
  readonly message?: string;
  readonly durationMs?: number;
  /** Where the event came from: `'http'`, `'job'`, `'model'`, `'interceptor'` or a value that the caller set. */
  readonly source?: string;
  /** Who performed the action. */
  readonly actor?: Ref;
  /** What the action was performed on. */
  readonly target?: Ref;
  /** The business object that the event belongs to. */
  readonly group?: Ref;
  /** The id of the enclosing `measure` block, request or job, or of the `parent` option. */
  readonly parentId?: string;
  /**
   * The class instance passed to `notify`, as the event or as its payload. It is not enumerable, not filtered and never
   * written to a log or store.
   */
  readonly object?: object;
}

/** An event that is still being built, so its fields are writable. */
export type DraftEvent = { -readonly [Field in keyof ReportedEvent]: ReportedEvent[Field] };

/** The fields of an event besides its name and payload. */
export interface NotifyOptions {
  /** Defaults to the event's level in the catalogue, or else `'info'`. */
  level?: Level | undefined;
  /** A human-readable message. Placeholders such as `{customer.name}` are filled from the filtered payload. */
  message?: string | undefined;
  /** Where the event came from, such as `'cron'`. */
  source?: string | undefined;
  /** Who performed the action. Defaults to the actor from `setActor`; `null` reports the event without one. */
  actor?: RefSource | null | undefined;
  /** What the action was performed on. */
  target?: RefSource | null | undefined;
  /** The business object that the event belongs to. */
  group?: RefSource | null | undefined;
  /** The parent event, or its id. Defaults to the enclosing `measure` block, request or job. */
  parent?: { readonly id: string } | string | undefined;
  /** The duration of an operation that you timed yourself. */
  durationMs?: number | undefined;
  /** Which stack frame becomes `sourceLocation`: 1 (the default) is the caller. A wrapper function passes 2. */
  callerDepth?: number | undefined;
}

export const NOTIFY_OPTION_NAMES: readonly (keyof NotifyOptions)[] = [
  'level',
  'message',
  'source',
  'actor',
  'target',
  'group',
  'parent',
  'durationMs',
  'callerDepth',
];
