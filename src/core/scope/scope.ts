import type { JsonObject, Ref } from '../event/event.js';
import type { Span } from './span.js';

export const NO_FIELDS: JsonObject = Object.freeze({});

/** Delivers an event that was kept back. The timestamp is absent if an older copy made it. */
export type Release = (() => void) & { readonly timestamp?: bigint };

/** For `keepWhole`. */
export interface SampledOut {
  /** The latest events that sampling has left out. */
  sampledOut?: Release[];
  /** Set once it has failed or been slow. From then on none is left out. */
  isKeptWhole?: boolean;
}

/** Records when a request or job ended. All the units inside it share one. */
export interface WorkEnd extends SampledOut {
  /** A reading of `Date.now()`. */
  endedAt?: number;
  /** Whether `onError` has been told that its context was used long after that. */
  reportedLate?: boolean;
}

/**
 * A unit of work: a request, a job, or a `withContext` or `resume` block. It holds the mutable context and actor that
 * `setContext` and `setActor` change.
 */
export class Unit {
  /**
   * False for the placeholder used outside any unit of work. A placeholder is not mutated: a context change creates a
   * new `Unit`, so that other flows do not see the change.
   */
  readonly open: boolean;
  fields: JsonObject;
  actor: Ref | undefined;
  /** For `debugOnError`: a function for each of the latest events below the level, which delivers it. */
  kept: Release[] | undefined;
  /** Whether a request integration already uses this unit for its `Work`. */
  claimed = false;
  /** That of the request or job that this unit belongs to. */
  lifetime: WorkEnd | undefined;
  #draw: number | undefined;
  #merged: JsonObject = NO_FIELDS;
  #mergedBase: JsonObject | undefined;
  #mergedFields: JsonObject | undefined;

  constructor(open: boolean, fields: JsonObject, actor: Ref | undefined, draw?: number) {
    this.open = open;
    this.fields = fields;
    this.actor = actor;
    this.#draw = draw;
  }

  /**
   * The random number that sampling compares with the sample rate. An open unit has one number for all its events, so
   * that they are kept or dropped together.
   */
  get draw(): number {
    return this.open ? (this.#draw ??= Math.random()) : Math.random();
  }

  /**
   * Returns the unit's fields merged over `base`. The same object is returned until either changes, so that formats can
   * use it as a cache key.
   */
  contextOver(base: JsonObject): JsonObject {
    if (base === NO_FIELDS) return this.fields;
    if (this.fields === NO_FIELDS) return base;
    if (base !== this.#mergedBase || this.fields !== this.#mergedFields) {
      this.#merged = Object.freeze({ ...base, ...this.fields });
      this.#mergedBase = base;
      this.#mergedFields = this.fields;
    }
    return this.#merged;
  }
}

/** One reporter's state in a flow: what it adds to the events reported there. It is replaced instead of mutated. */
export interface Scope {
  /** The `Engine` of the reporter. */
  readonly owner: object;
  readonly unit: Unit;
  readonly tags: JsonObject;
  /** The rank of the level set by `withLevel`, or -1 if there is none. */
  readonly threshold: number;
  /** Set by `withDebug`: `threshold` only turns events on, and gives way to a lower level of the reporter. */
  readonly onlyLowers: boolean;
  readonly parentId: string | undefined;
  /** The span of the innermost `measure` block, request or job. `annotate` adds fields to it. */
  readonly span: Span | undefined;
  /**
   * The span of the enclosing request or job. Totals for queries and outgoing calls are added to it, even from inside a
   * `measure` block.
   */
  readonly work: Span | undefined;
}

export function blankScope(owner: object, open: boolean): Scope {
  const unit = new Unit(open, NO_FIELDS, undefined);
  return {
    owner,
    unit,
    tags: NO_FIELDS,
    threshold: -1,
    onlyLowers: false,
    parentId: undefined,
    span: undefined,
    work: undefined,
  };
}
