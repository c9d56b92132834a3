import { DELIVERY_ERROR, handleOf, warnOfUnknownOptions } from '../core/internal.js';

/** One event of a batch that the destination did not accept. */
export interface EventFailure {
  /** The event's index in the array passed to `send`. */
  readonly index: number;
  /** Whether a later attempt could succeed. */
  readonly retry: boolean;
  readonly reason?: string | undefined;
}

/** Says which events of a batch failed, and whether to retry them. */
export interface DeliveryErrorOptions {
  /** `true` by default. With `false`, the batch is split in halves until the refused events are found. */
  retry?: boolean | undefined;
  /** The minimum delay before the next attempt, such as from a `Retry-After` header. It is capped at one hour. */
  retryAfterMs?: number | undefined;
  /** The events that failed. All the others count as delivered, and `retry` is ignored. */
  failures?: readonly EventFailure[] | undefined;
  /** How many events the destination refused for good without saying which. All the others count as delivered. */
  refusedCount?: number | undefined;
  cause?: unknown;
}

const OPTION_NAMES = ['retry', 'retryAfterMs', 'failures', 'refusedCount', 'cause'];

/**
 * Throw this from `send` to control how a batch is retried. After any other error, the whole batch is retried.
 *
 * @example throw new DeliveryError(`HTTP ${status}`, { retry: status !== 400 });
 */
export class DeliveryError extends Error {
  override readonly name = 'DeliveryError';
  readonly retry: boolean;
  readonly retryAfterMs: number | undefined;
  readonly failures: readonly EventFailure[] | undefined;
  readonly refusedCount?: number | undefined;

  constructor(message: string, options: DeliveryErrorOptions = {}) {
    const { retry = true, retryAfterMs, failures, refusedCount, cause } = options;
    super(message, cause === undefined ? undefined : { cause });
    warnOfUnknownOptions(handleOf(), options, OPTION_NAMES, 'DeliveryError');
    this.retry = retry;
    this.retryAfterMs = retryAfterMs;
    this.failures = failures;
    this.refusedCount = refusedCount;
    Object.defineProperty(this, DELIVERY_ERROR, { value: true });
  }
}

export function isDeliveryError(error: unknown): error is DeliveryError {
  return typeof error === 'object' && error !== null && DELIVERY_ERROR in error;
}
