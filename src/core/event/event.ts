import type { Level } from './levels.js';

export type JsonValue = string | number | boolean | null | JsonValue[] | JsonObject;

export interface JsonObject {
  [key: string]: JsonValue;
}

/** Points at a thing in the application: a user, an order. */
export interface Ref {
  readonly type: string;
  readonly id: string;
}

/** A `{ type, id }` with any scalar id, or a class instance with an id, whose class names the type. */
export interface RefInput {
  readonly type?: unknown;
  readonly id: string | number | bigint | boolean;
}

export interface SourceLocation {
  /** Relative to the working directory when under it. */
  readonly filepath: string;
  readonly lineno: number;
  /** The calling function's name. */
  readonly label?: string;
}

/** What every subscriber receives. A field that has no value is absent, not `undefined`. */
export interface ReportedEvent<Payload = JsonObject> {
  /** A UUIDv7. Within a process, ids sort in the order of reporting. */
  readonly id: string;
  /** Nanoseconds since the epoch. */
  readonly timestamp: bigint;
  readonly level: Level;
  readonly name: string;
  readonly payload: Payload;
  readonly tags: JsonObject;
  readonly context: JsonObject;
  readonly sourceLocation?: SourceLocation;
  readonly message?: string;
  readonly durationMs?: number;
  /** `'http'`, `'job'`, `'model'`, `'interceptor'` or the caller's own. */
  readonly source?: string;
  /** Who did it. */
  readonly actor?: Ref;
  /** To what. */
  readonly target?: Ref;
  /** The business object that it belongs to. */
  readonly group?: Ref;
  readonly parentId?: string;
  /** The instance given to `notify(object)`. It is not enumerable, not filtered and never written. */
  readonly object?: object;
}

/** An event while it is being put together. */
export type DraftEvent = { -readonly [Field in keyof ReportedEvent]: ReportedEvent[Field] };

export interface NotifyOptions {
  level?: Level | undefined;
  /** Text for people. `{path}` is filled from the filtered payload. */
  message?: string | undefined;
  source?: string | undefined;
  actor?: RefInput | null | undefined;
  target?: RefInput | null | undefined;
  group?: RefInput | null | undefined;
  parent?: { readonly id: string } | string | undefined;
  /** For work that was timed elsewhere. */
  durationMs?: number | undefined;
  /** Which frame is the call site: 1 is the caller, 2 the caller of a wrapper. */
  callerDepth?: number | undefined;
}
