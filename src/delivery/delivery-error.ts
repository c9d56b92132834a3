/** One event of a batch that the destination did not take. */
export interface EventFailure {
  /** Its place in the array that `send` was given. */
  readonly index: number;
  /** Whether a later attempt could succeed. */
  readonly retry: boolean;
  readonly reason?: string | undefined;
}

export interface DeliveryErrorOptions {
  /** `false` refuses the batch for good: it is halved until the events at fault are found. `true` by default. */
  retry?: boolean | undefined;
  /** The least wait before the next attempt, as from a `Retry-After` header. An hour at most is honoured. */
  retryAfterMs?: number | undefined;
  /** The events that failed. All the others count as delivered, and `retry` is not read. */
  failures?: readonly EventFailure[] | undefined;
  cause?: unknown;
}

// `instanceof` would miss an error from the package's other build, or from another copy of it.
const BRAND = Symbol.for('eventrail.DeliveryError');

/**
 * Thrown by `send` to say what to do with a batch. Any other error means: try it all again.
 *
 * @example throw new DeliveryError(`HTTP ${status}`, { retry: status >= 500 });
 */
export class DeliveryError extends Error {
  override readonly name = 'DeliveryError';
  readonly retry: boolean;
  readonly retryAfterMs: number | undefined;
  readonly failures: readonly EventFailure[] | undefined;

  constructor(message: string, { retry = true, retryAfterMs, failures, cause }: DeliveryErrorOptions = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.retry = retry;
    this.retryAfterMs = retryAfterMs;
    this.failures = failures;
    Object.defineProperty(this, BRAND, { value: true });
  }
}

export function isDeliveryError(error: unknown): error is DeliveryError {
  return typeof error === 'object' && error !== null && BRAND in error;
}
