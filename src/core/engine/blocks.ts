import { types } from 'node:util';
import { isThenable, reportOnce } from '../dispatch/failures.js';
import type { JsonObject, Ref } from '../event/event.js';
import {
  CAN_CONTINUE_IN_FLOW,
  continueInFlow,
  currentFlow,
  type Flow,
  flowWith,
  NO_FLOW,
  runInFlow,
  switchFlow,
} from '../scope/flow.js';
import { isGenerator, wrapGenerator } from '../scope/generators.js';
import { NO_FIELDS, type Scope, Unit } from '../scope/scope.js';
import { deepFreeze, setField } from '../snapshot/objects.js';
import type { WalkOptions } from '../snapshot/snapshot.js';
import type { Engine } from './engine.js';
import { noteEscape } from './error-context.js';

/** Starts a lazy thenable, such as a Prisma query, now, so that it runs in this scope and not where it is awaited. */
export function started(thenable: PromiseLike<unknown>): Promise<unknown> {
  if (types.isPromise(thenable)) return thenable;
  return new Promise((resolve, reject) => void thenable.then(resolve, reject));
}

/** Whether a promise has extra methods, as got's and execa's do. The promise returned by `catch` would lack them. */
export function isExtendedPromise(value: object): boolean {
  return (
    types.isPromise(value) && (value.constructor.name !== 'Promise' || Object.getOwnPropertyNames(value).length > 0)
  );
}

export function checkBlock(fn: unknown, place: string): asserts fn is () => unknown {
  if (typeof fn !== 'function') throw new TypeError(`${place} takes the function to run as its last argument.`);
}

/** Where a context change outside a unit could reach other requests: what to wrap the handler in. */
function wrapperNeeded(): string | undefined {
  if (!CAN_CONTINUE_IN_FLOW) return 'requestEvents() from eventrail/fetch or eventrail/hono';
  // Lambda's runtime runs one invocation after another in a single async flow.
  return process.env.AWS_LAMBDA_RUNTIME_API === undefined ? undefined : 'lambdaEvents() from eventrail/lambda';
}

/** Sets the current unit's context and actor. Outside a unit, the change applies only to the rest of this flow. */
export function changeUnit(engine: Engine, fields: JsonObject, actor: Ref | undefined): void {
  const flow = currentFlow();
  const scope = engine.scope(flow);
  if (scope.unit.open) {
    scope.unit.fields = fields;
    scope.unit.actor = actor;
    return;
  }
  const wrapper = wrapperNeeded();
  if (wrapper === undefined) {
    continueInFlow(flowWith(flow, { ...scope, unit: new Unit(false, fields, actor) }));
  } else if (fields !== NO_FIELDS || actor !== undefined) {
    const problem = 'setContext() or setActor() changed nothing: here the change would reach other requests.';
    const advice = `Wrap the handler in ${wrapper}, and any other work in reporter.withContext().`;
    reportOnce(engine.failures, 'WRONG_CONTEXT', 'context outside a unit', () => new Error(`${problem} ${advice}`));
  }
}

const rethrow = (error: unknown): never => {
  throw error;
};

/** If `value` is a generator, returns one whose every step runs in `flow`. Returns any other value as it is. */
function keepInFlow<T>(flow: Flow, value: T, onError: (error: unknown) => never = rethrow): T {
  if (!isGenerator(value)) return value;
  return wrapGenerator(value, (resume) => {
    try {
      const step = runInFlow(flow, resume);
      return 'then' in step ? step.catch(onError) : step;
    } catch (error) {
      return onError(error);
    }
  }) as T;
}

/** Makes the rest of a block's work run in `flow`: a lazy thenable is started, and a generator is tied to the flow. */
function continued<T>(flow: Flow, value: T, onError: (error: unknown) => never = rethrow): T {
  if (!isThenable(value)) return keepInFlow(flow, value, onError);
  if (isExtendedPromise(value)) return value;
  return started(value).then((resolved) => keepInFlow(flow, resolved, onError), onError) as T;
}

/** Runs `fn` outside the scopes of all reporters, and outside any transaction. */
export function runDetached<T>(fn: () => T): T {
  // A new object: Node's `run` does not restore the flow afterwards if it was already the current one.
  const flow = { ...NO_FLOW };
  return runInFlow(flow, () => continued(flow, fn()));
}

/** Runs `fn` in `scope`. If `fn` throws or rejects, records the scope for `errorContext`. */
export function runInScope<T>(engine: Engine, scope: Scope, fn: () => T, flow: Flow = currentFlow()): T {
  const outer = engine.scope(flow);
  const inner = flowWith(flow, scope);
  const recordAndRethrow = (error: unknown): never => {
    noteEscape(engine, error, scope, outer);
    throw error;
  };
  let { unit } = scope;
  const finish = (value: T): T => {
    if (!unit.open && !isThenable(value)) unit = engine.scope().unit;
    return continued(inner, value, recordAndRethrow);
  };
  const previous = switchFlow?.(inner);
  let result: T;
  try {
    result = switchFlow === undefined ? runInFlow(inner, () => finish(fn())) : finish(fn());
  } catch (error) {
    return recordAndRethrow(error);
  } finally {
    switchFlow?.(previous);
  }
  // Outside a unit, a context change made in a synchronous block must still apply after the block returns.
  if (unit !== scope.unit) changeUnit(engine, unit.fields, unit.actor);
  return result;
}

/** Returns `changes` merged over `fields`. A field set to `undefined` is removed. */
export function mergeFields(
  engine: Engine,
  fields: JsonObject,
  changes: unknown,
  place: string,
  options?: WalkOptions,
): JsonObject {
  if (changes === undefined || changes === null) return fields;
  if (typeof changes !== 'object' || Array.isArray(changes)) {
    engine.misuse(new TypeError(`${place} takes an object of fields.`));
    return fields;
  }
  const copy = engine.snapshot(changes, options);
  const kept = Object.keys(fields);
  if (kept.length === 0) return deepFreeze(copy);
  const merged: JsonObject = {};
  for (const key of kept) {
    if (Object.hasOwn(copy, key) || !Object.hasOwn(changes, key)) setField(merged, key, fields[key] ?? null);
  }
  for (const key of Object.keys(copy)) setField(merged, key, deepFreeze(copy[key] ?? null));
  return Object.freeze(merged);
}

/**
 * Adds tags. A string becomes `{ [tag]: true }`, an object is merged shallowly, and later tags override earlier ones.
 */
export function mergeTags(engine: Engine, tags: JsonObject, added: readonly unknown[]): JsonObject {
  let merged = tags;
  for (const tag of added.flat()) {
    // `flag && 'tag'` adds nothing when the flag is off.
    if (tag === undefined || tag === false) continue;
    const named = typeof tag === 'string' || typeof tag === 'number' || typeof tag === 'bigint';
    // String tags skip the key filter: a tag such as 'password-reset' has no secret value to hide.
    merged = named
      ? Object.freeze({ ...merged, [engine.text(String(tag))]: true })
      : mergeFields(engine, merged, tag, 'tagged()');
  }
  return merged;
}

/**
 * Creates a unit whose context is a copy of the scope's plus `fields`. Inside a request or job, it shares the outer
 * unit's sampling decision.
 */
export function nestedUnit(engine: Engine, { unit, work }: Scope, fields: unknown, place: string): Unit {
  const draw = work !== undefined || currentFlow().request !== undefined ? unit.draw : undefined;
  const nested = new Unit(true, mergeFields(engine, unit.fields, fields, place), unit.actor, draw);
  nested.lifetime = unit.lifetime;
  return nested;
}

/** Returns a function that calls `fn` in the flow that `flowOfCall` gives. */
export function boundTo(fn: () => unknown, flowOfCall: () => Flow): unknown {
  function bound(this: unknown, ...args: unknown[]): unknown {
    const flow = flowOfCall();
    return keepInFlow(
      flow,
      runInFlow(flow, (): unknown => Reflect.apply(fn, this, args)),
    );
  }
  // Keep `length`: Express, for example, recognises an error handler by its number of parameters.
  return Object.defineProperty(bound, 'length', { value: fn.length });
}

/** A flow with a new unit that starts from the scope's context. It belongs to no request, block or transaction. */
export function flowStartingFrom(scope: Scope): Flow {
  const unit = new Unit(true, scope.unit.fields, scope.unit.actor);
  return flowWith(NO_FLOW, { ...scope, unit, span: undefined, work: undefined });
}
