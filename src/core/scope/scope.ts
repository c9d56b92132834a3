import type { JsonObject, Ref, ReportedEvent } from '../event/event.js';
import type { Flow } from './flow.js';
import type { Span } from './span.js';

export const NO_FIELDS: JsonObject = Object.freeze({});

/** A request, a job or a `withContext` block: what `setContext` changes. */
export class Unit {
  /** False outside any real unit, where a change makes a new `Unit` so that other flows do not see it. */
  readonly open: boolean;
  fields: JsonObject;
  actor: Ref | undefined;
  /** Events from below the level, kept for `debugOnError`. */
  recent: ReportedEvent[] | undefined;
  /** Whether a request integration has taken this unit for its own. */
  claimed = false;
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

  /** The number that sampling compares with a rate: one for the whole unit, so that it is kept or dropped whole. */
  get draw(): number {
    return this.open ? (this.#draw ??= Math.random()) : Math.random();
  }

  /** The unit's fields over `base`. It stays the same object until either changes, so formats can cache by it. */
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

/** What one reporter adds to the events of a flow. It is replaced, never changed. */
export interface Scope {
  readonly owner: object;
  readonly unit: Unit;
  readonly tags: JsonObject;
  /** The rank that `withLevel` set, or -1. */
  readonly threshold: number;
  readonly parentId: string | undefined;
  /** What `annotate` adds to. */
  readonly span: Span | undefined;
  /** The request or job, which queries and outgoing calls are summed into even from inside a measured block. */
  readonly work: Span | undefined;
}

export function blankScope(owner: object, open: boolean): Scope {
  const unit = new Unit(open, NO_FIELDS, undefined);
  return { owner, unit, tags: NO_FIELDS, threshold: -1, parentId: undefined, span: undefined, work: undefined };
}

/** The scope of `root`'s owner in a flow: the innermost one, else its request's, else `root`. */
export function scopeIn(flow: Flow, root: Scope): Scope {
  const { scopes, request } = flow;
  const { owner } = root;
  for (let at = 0; at < scopes.length; at++) if (scopes[at]?.owner === owner) return scopes[at] as Scope;
  if (request === undefined) return root;
  for (let at = 0; at < request.length; at++) if (request[at]?.owner === owner) return request[at] as Scope;
  const scope = blankScope(owner, true);
  request.push(scope);
  return scope;
}

export function flowWith(flow: Flow, scope: Scope): Flow {
  const scopes = [scope];
  for (const other of flow.scopes) if (other.owner !== scope.owner) scopes.push(other);
  return { scopes, request: flow.request, slots: flow.slots };
}
