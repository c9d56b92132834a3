import type { JsonObject, JsonValue, Level } from '../../../core/index.js';

/** What a container runtime or a log service wrote around a record. The record's own fields take precedence. */
export interface Wrapping {
  readonly context?: JsonObject | undefined;
  readonly time?: bigint | undefined;
  readonly level?: Level | undefined;
  /** An entry of a log service is an event whatever it holds. A container's output must hold a logger's records. */
  readonly isEntry?: boolean | undefined;
  /** Whether the record takes its id from the second series of `DerivedIds`. */
  readonly secondSeries?: boolean | undefined;
  /** How many wrappers have been removed. */
  readonly depth?: number | undefined;
}

/** What is inside a wrapper. */
export interface Contents extends Wrapping {
  /** Text, its bytes, a decoded record, or a batch of records. */
  readonly body: string | Buffer | JsonObject | JsonValue[];
  /** The payload of the event, if the body turns out to be plain text. */
  readonly data?: JsonObject | undefined;
  /** Set by a wrapper that splits long lines. The pieces of one line have the same `stream`. */
  readonly piece?: { readonly stream: string; readonly isLast: boolean } | undefined;
}

/** Combines two wrappers. The inner one is nearer to the application, so it takes precedence. */
export function within(outer: Wrapping, inner: Wrapping): Wrapping {
  return {
    context: outer.context && inner.context ? { ...outer.context, ...inner.context } : (inner.context ?? outer.context),
    time: inner.time ?? outer.time,
    level: inner.level ?? outer.level,
    isEntry: inner.isEntry ?? outer.isEntry,
    secondSeries: outer.secondSeries === true || inner.secondSeries,
    depth: (outer.depth ?? 0) + 1,
  };
}

/** The fields that have a value. */
export function present(fields: Record<string, JsonValue | undefined>): JsonObject {
  const kept: JsonObject = {};
  for (const [key, value] of Object.entries(fields)) {
    if (value !== undefined && value !== null && value !== '') kept[key] = value;
  }
  return kept;
}
