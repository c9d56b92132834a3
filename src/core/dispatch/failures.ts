import { Console } from 'node:console';
import type { ReportedEvent } from '../event/event.js';
import { classNameOf } from '../event/refs.js';
import type { Subscriber } from '../event/subscriber.js';
import { monotonicMs } from '../runtime/clock.js';
import { HOST_CONSOLE } from '../runtime/platform.js';
import { oncePerProcess } from '../runtime/process-state.js';
import { FlowSlot } from '../scope/flow.js';
import { describeError } from '../secrets/secret-text.js';
import { assignCode, coded, type ErrorCode, type ErrorKind } from './error-codes.js';

/** The second argument of `onError`: the event and the subscriber that the error concerns, if any. */
export interface ErrorDetails {
  /** What kind of problem it is. It is also `error.code`, unless the error has a code of its own. */
  readonly code?: ErrorCode | undefined;
  readonly event?: ReportedEvent | undefined;
  readonly subscriber?: Subscriber | undefined;
}

export type ErrorHandler = (error: Error, details: ErrorDetails) => unknown;

const RATE_LIMIT_WINDOW_MS = 10_000;
const MAX_LINES_PER_WINDOW = 5;
const MAX_LINE_LENGTH = 1000;

const insideHandler = new FlowSlot<boolean>('insideErrorHandler');

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as { then?: unknown }).then === 'function';
}

export function subscriberName(subscriber: Subscriber): string {
  const { name } = subscriber as { name?: unknown };
  return typeof name === 'string' && name !== '' ? name : (classNameOf(subscriber) ?? 'subscriber');
}

/** For the option `name`. A subscriber without one goes by its class. */
export function nameSubscriber(subscriber: Subscriber, name: unknown, place: string): void {
  if (name === undefined) return;
  if (typeof name !== 'string' || name.trim() === '') throw new TypeError(`The name of ${place} must be some text.`);
  Object.defineProperty(subscriber, 'name', { value: name, writable: true, configurable: true });
}

/** Passes errors to `onError`, or prints them to stderr if there is no handler or the handler fails. Never throws. */
export class FailureReporter {
  handler: ErrorHandler | undefined;
  readonly #printed = new Set<string>();
  #windowStart = -Infinity;
  #suppressed = 0;

  report(error: unknown, details: ErrorDetails = {}): void {
    const { handler } = this;
    // Errors raised inside the handler are printed. Otherwise a handler that reports an event to a broken subscriber
    // would be called again and again.
    if (handler === undefined || insideHandler.get() === true) {
      this.#print(error, details);
      return;
    }
    const code = assignCode(error, details.subscriber === undefined ? 'BAD_CALL' : 'SUBSCRIBER_FAILED');
    // Not enumerable, so that the details still equal what earlier releases gave.
    Object.defineProperty(details, 'code', { value: code, configurable: true });
    const handlerFailed = (failure: unknown): void => {
      this.#print(`onError failed (${describeError(failure)}) while handling: ${describeError(error)}`, details);
    };
    try {
      const result = insideHandler.run(true, () => handler(error as Error, details));
      if (isThenable(result)) result.then(undefined, handlerFailed);
    } catch (failure) {
      handlerFailed(failure);
    }
  }

  #print(error: unknown, { subscriber }: ErrorDetails): void {
    const text = `${subscriber === undefined ? '' : `${subscriberName(subscriber)}: `}${describeError(error)}`;
    const line = text.slice(0, MAX_LINE_LENGTH).replace(/[\p{Cc}\u2028\u2029]+/gu, ' ');
    if (monotonicMs() - this.#windowStart > RATE_LIMIT_WINDOW_MS) {
      this.#windowStart = monotonicMs();
      this.#printed.clear();
    }
    if (this.#printed.has(line) || this.#printed.size === MAX_LINES_PER_WINDOW) {
      this.#suppressed++;
      return;
    }
    const more = this.#suppressed > 0 ? ` (${String(this.#suppressed)} earlier errors not shown)` : '';
    this.#printed.add(line);
    this.#suppressed = 0;
    // A new Console ignores errors from a closed stderr, and `captureConsole` cannot have patched it.
    (HOST_CONSOLE ?? new Console(process.stderr)).error(`eventrail: ${line}${more}`);
  }
}

// Kept outside `FailureReporter`, because the shared reporter's may come from an older installed copy.
const reportedOnce = oncePerProcess('reportedOnce.v1', () => new WeakMap<FailureReporter, Set<string>>());

/**
 * Passes the error to `onError` the first time that `key` is seen. Never throws, even under `raiseOnError`.
 *
 * @param limit For keys that come from data: nothing is reported once this many keys are known.
 */
export function reportOnce(
  failures: FailureReporter,
  kind: ErrorKind,
  key: string,
  makeError: () => unknown,
  limit = Infinity,
): void {
  const keys = reportedOnce.get(failures) ?? new Set();
  if (keys.has(key) || keys.size >= limit) return;
  reportedOnce.set(failures, keys.add(key));
  failures.report(coded(kind, makeError()));
}
