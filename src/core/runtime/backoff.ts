export interface Delays {
  readonly retryDelayMs: number;
  readonly maxRetryDelayMs: number;
}

/** The delay after consecutive failures. It doubles each time, with jitter so that processes do not retry together. */
export function backoffMs(failures: number, { retryDelayMs, maxRetryDelayMs }: Delays): number {
  const ceiling = Math.min(retryDelayMs * 2 ** (failures - 1), Math.max(maxRetryDelayMs, retryDelayMs));
  return ceiling * (0.5 + Math.random() / 2);
}
