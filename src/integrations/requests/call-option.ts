import type { RefInput } from '../../core/index.js';
import { callOption, type ReporterHandle, reportError } from '../../core/internal.js';
import type { MaybeRef } from './options.js';

/** Like `callOption`, but sends an error to `onError` and returns `undefined`, so that the request goes on. */
export function tryOption<Args extends unknown[], T>(
  handle: ReporterHandle,
  name: string,
  fn: ((...args: Args) => T) | undefined,
  args: Args,
): T | undefined {
  try {
    return fn && callOption(name, fn, args);
  } catch (error) {
    reportError(handle, 'CALLBACK_FAILED', error);
    return undefined;
  }
}

/** Treats `{ type: 'User', id: undefined }` as no reference, and not as an error. */
export function refOrUndefined(given: MaybeRef): RefInput | undefined {
  if (!given) return undefined;
  const nobody = typeof given === 'object' && 'id' in given && (given.id === undefined || given.id === null);
  return nobody ? undefined : (given as RefInput);
}
