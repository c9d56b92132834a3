import type { JsonObject, Ref } from '../event/event.js';
import { blankScope, type Scope, Unit } from '../scope/scope.js';
import { AS_CONTEXT } from '../snapshot/snapshot.js';
import type { Engine } from './engine.js';
import { refOrMisuse } from './hooks.js';

/** The result of `carry()`: a scope as plain JSON, to send to a job, a worker thread or another process. */
export interface Carried {
  readonly tags?: JsonObject;
  readonly context?: JsonObject;
  readonly actor?: Ref;
  readonly parentId?: string;
}

const MAX_PARENT_ID_LENGTH = 64;

/** Leaves out the `context` option: it describes this process, and the receiving process has its own. */
export function carriedFrom({ tags, unit, parentId }: Scope): Carried {
  return structuredClone({
    tags,
    context: unit.fields,
    ...(unit.actor && { actor: unit.actor }),
    ...(parentId !== undefined && { parentId }),
  });
}

/** Creates a scope from `carried` alone. The data comes from outside, so it is validated and filtered again. */
export function scopeFromCarried(engine: Engine, carried: unknown): Scope {
  const blank = blankScope(engine, true);
  if (carried === undefined || carried === null) return blank;
  if (typeof carried !== 'object') {
    engine.misuse(new TypeError('resume() takes the object that carry() returned; parse it first if it is JSON text.'));
    return blank;
  }
  const { tags, context, actor, parentId } = carried as Record<keyof Carried, unknown>;
  return {
    ...blank,
    unit: new Unit(true, engine.sharedFields(context, AS_CONTEXT), refOrMisuse(engine, actor, 'carried actor', false)),
    tags: engine.sharedFields(tags),
    parentId: typeof parentId === 'string' && parentId.length <= MAX_PARENT_ID_LENGTH ? parentId : undefined,
  };
}
