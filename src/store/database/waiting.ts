import { setImmediate, startTimer } from '../../core/runtime/timers.js';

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

let lastTurn = Promise.resolve();

/** Resolves in a turn of the event loop that no other caller gets, so that synchronous statements do not add up. */
export function ownTurn(): Promise<void> {
  lastTurn = lastTurn.then(() => new Promise((resolve) => setImmediate(resolve)));
  return lastTurn;
}

/** Settles as `work` does, unless the time runs out or the signal aborts first. Meanwhile the process stays alive. */
export function within<T>(work: Promise<T>, ms: number, late: () => Error, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const stopWatching = (): void => {
      timer.cancel();
      signal?.removeEventListener('abort', giveUp);
    };
    const giveUp = (): void => {
      stopWatching();
      reject(late());
    };
    const timer = startTimer(ms, giveUp, { keepAlive: true });
    signal?.addEventListener('abort', giveUp);
    work.finally(stopWatching).then(resolve, reject);
  });
}
