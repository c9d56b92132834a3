// What tracking has in common for every library.
import type { AnyReporter } from '../../core/index.js';
import { currentFlow, reportError, runInFlow } from '../../core/internal.js';
import { oncePerProcess } from '../../core/internal-runtime.js';
import { isStoreWork } from '../../store/database/real-timers.js';
import { currentScope } from '../../store/features/capture/scope.js';
import { type EndQuery, Queries } from '../calls/queries.js';
import { describeStatement, type Quoting } from './sql-text.js';

/** The options of `trackPool`. */
export interface TrackPoolOptions {
  reporter?: AnyReporter | undefined;
  /** A query that takes this long is reported at `warn`. 100 by default. */
  slowMs?: number | undefined;
}

export type Method = (...args: unknown[]) => unknown;

export const tracked = oncePerProcess('trackedPools.v1', () => new WeakSet<object>());

/** True only the first time that it is given an object, in any copy of the package. */
export function isNew(target: object): boolean {
  return !tracked.has(target) && Boolean(tracked.add(target));
}

/** Replaces a method of this one object. */
export function wrap(target: object, name: string, around: (original: Method, args: unknown[]) => unknown): void {
  const original = (target as Record<string, Method | undefined>)[name]?.bind(target);
  if (original === undefined) return;
  const value = (...args: unknown[]): unknown => around(original, args);
  Object.defineProperty(target, name, { value, writable: true, configurable: true });
}

/** Ties a callback to the present async flow. `first` gets its arguments before it does. */
export function inThisFlow(callback: Method, first?: Method): Method {
  const flow = currentFlow();
  return function (this: unknown, ...args) {
    first?.(...args);
    return currentFlow() === flow ? callback.apply(this, args) : runInFlow(flow, () => callback.apply(this, args));
  };
}

/** Does that to the callback among a call's arguments. Returns whether there is one. */
export function tieCallback(args: unknown[], first?: Method): boolean {
  const at = args.findLastIndex((arg) => typeof arg === 'function');
  if (at >= 0) args[at] = inThisFlow(args[at] as Method, first);
  return at >= 0;
}

/** Does that to the listeners of a query that gives its rows as events. `onEnd` is called at its first error, or its end. */
export function tieEvents(query: { emit: Method }, onEnd: EndQuery): void {
  let hasEnded = false;
  query.emit = inThisFlow(query.emit, (name, error) => {
    if (hasEnded || (name !== 'error' && name !== 'end')) return;
    hasEnded = true;
    onEnd(name === 'error' ? error : undefined);
  });
}

/** Calls `onEnd` before the application sees the result. */
export function endWith<T>(result: PromiseLike<T>, onEnd: EndQuery): PromiseLike<T> {
  return result.then(
    (value) => (onEnd(), value),
    (error: unknown) => {
      onEnd(error);
      throw error;
    },
  );
}

export class Tracker {
  readonly queries: Queries;

  constructor(options: TrackPoolOptions) {
    this.queries = new Queries(options, 'trackPool()');
  }

  begin(text: string, quoting: Quoting = 'standard'): EndQuery {
    return this.queries.begin(() => describeStatement(text, quoting));
  }

  /** What to tell the triggers, which is empty for nobody. `undefined` for a statement of the store's. It never throws. */
  scope(): string | undefined {
    try {
      return isStoreWork() ? undefined : currentScope(this.queries.handle);
    } catch (error) {
      reportError(this.queries.handle, 'INTEGRATION_FAILED', error);
      return '';
    }
  }
}
