import { types } from 'node:util';
import { isThenable } from '../dispatch/failures.js';
import type { JsonObject, Ref } from '../event/event.js';
import { continueInFlow, currentFlow, type Flow, runInFlow } from '../scope/flow.js';
import { flowWith, type Scope, Unit } from '../scope/scope.js';
import { deepFreeze, setField } from '../snapshot/snapshot.js';
import type { Engine } from './engine.js';
import { noteEscape } from './error-context.js';

/** Starts a lazy thenable, such as a Prisma query, here and now rather than wherever it is awaited. */
export function started(thenable: PromiseLike<unknown>): Promise<unknown> {
  if (types.isPromise(thenable)) return thenable;
  return new Promise((resolve, reject) => void thenable.then(resolve, reject));
}

/** A promise with methods of its own (got's, execa's) would lose them to a `catch`. */
export function isExtendedPromise(value: object): boolean {
  return (
    types.isPromise(value) && (value.constructor.name !== 'Promise' || Object.getOwnPropertyNames(value).length > 0)
  );
}

export function checkBlock(fn: unknown, place: string): asserts fn is () => unknown {
  if (typeof fn !== 'function') throw new TypeError(`${place} takes the function to run as its last argument.`);
}

/** Changes the present unit; outside any unit, changes this flow alone from here on. */
export function changeUnit(engine: Engine, fields: JsonObject, actor: Ref | undefined): void {
  const flow = currentFlow();
  const scope = engine.scope(flow);
  if (scope.unit.open) {
    scope.unit.fields = fields;
    scope.unit.actor = actor;
  } else {
    continueInFlow(flowWith(flow, { ...scope, unit: new Unit(false, fields, actor) }));
  }
}

/** Runs `fn` in `scope`, and notes the scope on an error that leaves it. */
export function runInScope<T>(engine: Engine, scope: Scope, fn: () => T, flow: Flow = currentFlow()): T {
  const outer = engine.scope(flow);
  const escaped = (error: unknown): never => {
    noteEscape(engine, error, scope, outer);
    throw error;
  };
  let { unit } = scope;
  const result = runInFlow(flowWith(flow, scope), () => {
    try {
      const value = fn();
      if (isThenable(value)) return isExtendedPromise(value) ? value : (started(value).catch(escaped) as T);
      if (!unit.open) unit = engine.scope().unit;
      return value;
    } catch (error) {
      return escaped(error);
    }
  });
  // Outside any unit, a change made by a synchronous block belongs to the flow that goes on after it.
  if (unit !== scope.unit) changeUnit(engine, unit.fields, unit.actor);
  return result;
}

/** `changes` over `fields`. A field given as `undefined` is removed. */
export function mergeFields(engine: Engine, fields: JsonObject, changes: unknown, place: string): JsonObject {
  if (changes === undefined || changes === null) return fields;
  if (typeof changes !== 'object' || Array.isArray(changes)) {
    engine.misuse(new TypeError(`${place} takes an object of fields.`));
    return fields;
  }
  const copy = engine.snapshot(changes);
  const kept = Object.keys(fields);
  if (kept.length === 0) return deepFreeze(copy);
  const merged: JsonObject = {};
  for (const key of kept) {
    if (Object.hasOwn(copy, key) || !Object.hasOwn(changes, key)) setField(merged, key, fields[key] ?? null);
  }
  for (const key of Object.keys(copy)) setField(merged, key, deepFreeze(copy[key] ?? null));
  return Object.freeze(merged);
}

/** A string becomes `{ [tag]: true }`, an object is merged shallowly, and later wins. */
export function mergeTags(engine: Engine, tags: JsonObject, added: readonly unknown[]): JsonObject {
  let merged = tags;
  for (const tag of added.flat()) {
    // `flag && 'tag'` adds nothing when the flag is off.
    if (tag === undefined || tag === false) continue;
    const named = typeof tag === 'string' || typeof tag === 'number' || typeof tag === 'bigint';
    // A tag such as 'password-reset' has no value to hide.
    merged = named
      ? Object.freeze({ ...merged, [engine.text(String(tag))]: true })
      : mergeFields(engine, merged, tag, 'tagged()');
  }
  return merged;
}

/** A new unit that starts from a copy of `scope`'s. Inside a request or job, it is sampled with the whole. */
export function unitWithin(engine: Engine, { unit, work }: Scope, fields: unknown, place: string): Unit {
  const draw = work !== undefined || currentFlow().request !== undefined ? unit.draw : undefined;
  return new Unit(true, mergeFields(engine, unit.fields, fields, place), unit.actor, draw);
}
