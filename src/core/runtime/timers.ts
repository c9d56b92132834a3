import * as timers from 'node:timers';

// Saved at load, so that an application's fake timers do not stall a flush or a retry.
const { setTimeout, clearTimeout } = timers;

export const { setImmediate } = timers;

// Node's setTimeout fires immediately if the delay is longer than this.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export interface Timer {
  cancel(): void;
}

/** Starts a timeout of any length, ignoring fake timers. It keeps the process alive only with `keepAlive`. */
export function startTimer(ms: number, onTime: () => void, { keepAlive = false } = {}): Timer {
  let handle: NodeJS.Timeout | undefined;
  const arm = (left: number): void => {
    handle =
      left > LONGEST_TIMEOUT_MS
        ? setTimeout(arm, LONGEST_TIMEOUT_MS, left - LONGEST_TIMEOUT_MS)
        : setTimeout(onTime, left);
    if (!keepAlive) handle.unref();
  };
  arm(ms);
  return {
    cancel: () => {
      clearTimeout(handle);
    },
  };
}

/** Resolves after `ms`, or as soon as the signal aborts. */
export function sleep(
  ms: number,
  { signal, keepAlive = true }: { signal?: AbortSignal | undefined; keepAlive?: boolean } = {},
): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      timer.cancel();
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = startTimer(ms, end, { keepAlive });
    if (signal?.aborted) end();
    else signal?.addEventListener('abort', end);
  });
}

/**
 * Settles as `work` does, or rejects with `timeoutError()` after `ms` or when the signal aborts. The process stays
 * alive meanwhile, unless `keepAlive` is false.
 */
export function withTimeout<T>(
  work: Promise<T>,
  ms: number,
  timeoutError: () => Error,
  signal?: AbortSignal,
  { keepAlive = true } = {},
): Promise<T> {
  return new Promise((resolve, reject) => {
    const stopWatching = (): void => {
      timer.cancel();
      signal?.removeEventListener('abort', giveUp);
    };
    const giveUp = (): void => {
      stopWatching();
      reject(timeoutError());
    };
    const timer = startTimer(ms, giveUp, { keepAlive });
    signal?.addEventListener('abort', giveUp);
    Promise.resolve(work).finally(stopWatching).then(resolve, reject);
  });
}
