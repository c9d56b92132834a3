import type { JsonObject, Ref } from '../event/event.js';
import { oncePerProcess } from '../runtime/process-state.js';
import type { Scope } from '../scope/scope.js';
import type { Engine } from './engine.js';

/** The tags, context and actor that were in force where an error was thrown. */
export interface ErrorContext {
  readonly tags: JsonObject;
  readonly context: JsonObject;
  readonly actor?: Ref;
}

interface ErrorScope {
  /** The tags, context and actor of the innermost scope that the error was thrown out of. */
  readonly where: ErrorContext;
  /** The `Engine` that recorded the error. */
  readonly owner: object;
  /** The scope that the error has propagated to so far. */
  heading: Scope;
}

const errorScopes = oncePerProcess('escapes.v1', () => new WeakMap<object, ErrorScope>());

export function describeScope(engine: Engine, { tags, unit }: Scope): ErrorContext {
  const context = unit.contextOver(engine.baseContext);
  return unit.actor === undefined ? { tags, context } : { tags, context, actor: unit.actor };
}

/**
 * Records that an error propagated from one scope to another, and keeps the innermost scope for `errorContext`. If the
 * same error object is later thrown from a different scope, its record starts again.
 */
export function noteEscape(engine: Engine, error: unknown, from: Scope, to: Scope): void {
  if (typeof error !== 'object' || error === null) return;
  const known = errorScopes.get(error);
  if (known?.heading === from) known.heading = to;
  else if (known === undefined || known.owner === engine) {
    errorScopes.set(error, { where: describeScope(engine, from), owner: engine, heading: to });
  }
}

export function whereErrorEscaped(error: unknown): ErrorContext | undefined {
  return typeof error === 'object' && error !== null ? errorScopes.get(error)?.where : undefined;
}
