import { Console } from 'node:console';
import type { ReportedEvent } from '../event/event.js';
import { classNameOf } from '../event/refs.js';
import type { Subscriber } from '../event/subscriber.js';
import { monotonicMs } from '../runtime/clock.js';
import { FlowSlot } from '../scope/flow.js';
import { describeError } from '../snapshot/secret-text.js';

export interface ErrorDetails {
  readonly event?: ReportedEvent | undefined;
  readonly subscriber?: Subscriber | undefined;
}

export type ErrorHandler = (error: Error, details: ErrorDetails) => unknown;

const QUIET_MS = 10_000;
const LINES_PER_QUIET_PERIOD = 5;
const MAX_LINE_LENGTH = 1000;

const insideHandler = new FlowSlot<boolean>('insideErrorHandler');

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as { then?: unknown }).then === 'function';
}

export function subscriberName(subscriber: Subscriber): string {
  const { name } = subscriber as { name?: unknown };
  return typeof name === 'string' && name !== '' ? name : (classNameOf(subscriber) ?? 'subscriber');
}

/** Takes failures to `onError`, or as a last resort to stderr. Never throws. */
export class FailureReporter {
  handler: ErrorHandler | undefined;
  readonly #printed = new Set<string>();
  #periodStart = -Infinity;
  #suppressed = 0;

  report(error: unknown, details: ErrorDetails = {}): void {
    const { handler } = this;
    // A handler that reports an event would otherwise be called again by the same broken subscriber, for ever.
    if (handler === undefined || insideHandler.get() === true) {
      this.#print(error, details);
      return;
    }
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
    if (monotonicMs() - this.#periodStart > QUIET_MS) {
      this.#periodStart = monotonicMs();
      this.#printed.clear();
    }
    if (this.#printed.has(line) || this.#printed.size === LINES_PER_QUIET_PERIOD) {
      this.#suppressed++;
      return;
    }
    const more = this.#suppressed > 0 ? ` (${String(this.#suppressed)} earlier errors not shown)` : '';
    this.#printed.add(line);
    this.#suppressed = 0;
    // A console of our own ignores a closed stderr, and cannot have been captured into events.
    new Console(process.stderr).error('%s', `eventrail: ${line}${more}`);
  }
}
