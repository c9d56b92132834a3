import type { RefInput } from '../../core/event/event.js';
import type { Engine } from '../../core/report/engine.js';
import { callOption } from '../../core/report/hooks.js';
import type { MaybeRef } from './options.js';

/** Like `callOption`, but sends an error to `onError` and returns `undefined`, so that the request goes on. */
export function tryOption<Args extends unknown[], T>(
  engine: Engine,
  name: string,
  fn: ((...args: Args) => T) | undefined,
  args: Args,
): T | undefined {
  try {
    return fn && callOption(name, fn, args);
  } catch (error) {
    engine.failures.report(error);
    return undefined;
  }
}

/** Treats `{ type: 'User', id: undefined }` as no reference, and not as an error. */
export function refOrUndefined(given: MaybeRef): RefInput | undefined {
  if (!given) return undefined;
  const nobody = typeof given === 'object' && 'id' in given && (given.id === undefined || given.id === null);
  return nobody ? undefined : (given as RefInput);
}
