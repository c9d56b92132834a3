import type { JsonObject, Ref } from '../event/event.js';
import { oncePerProcess } from '../runtime/process-state.js';
import type { Scope } from '../scope/scope.js';
import type { Engine } from './engine.js';

export interface ErrorContext {
  readonly tags: JsonObject;
  readonly context: JsonObject;
  readonly actor?: Ref;
}

interface Escape {
  readonly where: ErrorContext;
  readonly owner: object;
  /** The scope that the error is passing through now. */
  heading: Scope;
}

const escapes = oncePerProcess('escapes.v1', () => new WeakMap<object, Escape>());

export function describeScope(engine: Engine, { tags, unit }: Scope): ErrorContext {
  const context = unit.contextOver(engine.baseContext);
  return unit.actor === undefined ? { tags, context } : { tags, context, actor: unit.actor };
}

/** Remembers the innermost scope that an error left. An error object that is thrown anew starts again. */
export function noteEscape(engine: Engine, error: unknown, left: Scope, entered: Scope): void {
  if (typeof error !== 'object' || error === null) return;
  const known = escapes.get(error);
  if (known?.heading === left) known.heading = entered;
  else if (known === undefined || known.owner === engine) {
    escapes.set(error, { where: describeScope(engine, left), owner: engine, heading: entered });
  }
}

export function whereErrorEscaped(error: unknown): ErrorContext | undefined {
  return typeof error === 'object' && error !== null ? escapes.get(error)?.where : undefined;
}
