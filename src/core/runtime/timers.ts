import * as timers from 'node:timers';

// Taken at load, so that an application's fake timers do not stall a flush or a retry.
const { setTimeout, clearTimeout } = timers;

export const { setImmediate } = timers;

// Node fires a longer timeout at once.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export interface Timer {
  cancel(): void;
}

/** A timeout of any length on the real clock. It keeps the process alive only when asked to. */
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

/** Settles as `work` does, or rejects with `late()` after `ms`. */
export async function withTimeout<T>(work: Promise<T>, ms: number, late: () => Error): Promise<T> {
  let timer: Timer | undefined;
  const timeout = new Promise<never>((_, reject) => {
    const expire = (): void => {
      reject(late());
    };
    timer = startTimer(ms, expire, { keepAlive: true });
  });
  try {
    return await Promise.race([work, timeout]);
  } finally {
    timer?.cancel();
  }
}
