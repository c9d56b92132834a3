// Calls the functions that an application gives as options.
import { isThenable, reportOnce } from '../dispatch/failures.js';
import type { JsonObject, Ref } from '../event/event.js';
import { toRef } from '../event/refs.js';
import { describeError } from '../secrets/secret-text.js';
import { AS_CONTEXT } from '../snapshot/snapshot.js';
import type { Engine } from './engine.js';

/** Calls a function that was given as an option, and throws if it returns a promise. */
export function callOption<Args extends unknown[], T>(name: string, fn: (...args: Args) => T, args: Args): T {
  const answer = fn(...args);
  if (!isThenable(answer)) return answer;
  answer.then(undefined, () => undefined);
  throw new TypeError(`The option "${name}" must be synchronous, but it returned a promise.`);
}

/** For options that run on each event. A failure goes to `onError` once, and the event is still reported. */
function callHook(engine: Engine, option: string, call: () => unknown): unknown {
  try {
    return callOption(option, call, []) ?? undefined;
  } catch (cause) {
    const message = `The option "${option}" failed: ${describeError(cause)}`;
    reportOnce(engine.failures, 'CALLBACK_FAILED', option, () => new Error(message, { cause }));
    return undefined;
  }
}

/** Converts a value to a `Ref`, asking the `refOf` option first. Throws an error that names `place` if it cannot. */
export function resolveRef(engine: Engine, value: unknown, place: string): Ref {
  const converted = convertedRef(engine, value);
  return converted === undefined ? toRef(value, place) : toRef(converted, `result of "refOf" for the ${place}`);
}

/** Like `resolveRef`, but an invalid value goes to `misuse`, and the event is reported without that field. */
export function refOrMisuse(engine: Engine, value: unknown, place: string, askRefOf = true): Ref | undefined {
  if (value === undefined || value === null) return undefined;
  try {
    return Object.freeze(askRefOf ? resolveRef(engine, value, place) : toRef(value, place));
  } catch (error) {
    engine.misuse(error);
    return undefined;
  }
}

/** What the `refOf` option returns for a value, if anything. */
export function convertedRef(engine: Engine, value: unknown): unknown {
  const { refOf } = engine.settings;
  return refOf && callHook(engine, 'refOf', () => refOf(value));
}

const enriching = new Set<Engine>();

/** Returns `context` with the fields from the `enrich` option. An event that `enrich` itself reports gets none. */
export function enriched(engine: Engine, context: JsonObject): JsonObject {
  const { enrich } = engine.settings;
  if (enrich === undefined || enriching.has(engine)) return context;
  enriching.add(engine);
  try {
    const fields = callHook(engine, 'enrich', enrich);
    return fields ? Object.freeze({ ...context, ...engine.sharedFields(fields, AS_CONTEXT) }) : context;
  } finally {
    enriching.delete(engine);
  }
}
