import { performance } from 'node:perf_hooks';

/** Milliseconds on a clock that neither the wall clock nor fake timers move. */
export const monotonicMs: () => number = performance.now.bind(performance);

/** Milliseconds since `start`, a reading of `monotonicMs`, to the microsecond. */
export function elapsedMs(start: number): number {
  return Math.round((monotonicMs() - start) * 1000) / 1000;
}

const LAST_NS = 999_999;

let currentMs = 0;
let currentMsAsNs = 0n;
let currentMsBeganAt = 0;
let lastNs = -1;

/**
 * Nanoseconds since the epoch, given `Date.now()`. The wall clock decides the millisecond, so timestamps follow its
 * jumps; the monotonic clock supplies the part below, and is pulled back into line whenever the two disagree.
 */
export function timestampAt(wallMs: number): bigint {
  if (wallMs !== currentMs) {
    currentMsBeganAt += wallMs - currentMs;
    currentMs = wallMs;
    currentMsAsNs = BigInt(Math.floor(wallMs)) * 1_000_000n;
    lastNs = -1;
  }
  const now = monotonicMs();
  let fraction = now - currentMsBeganAt;
  if (fraction < 0 || fraction >= 1) {
    fraction = fraction >= 1 && fraction < 2 ? 0.999 : 0;
    currentMsBeganAt = now - fraction;
  }
  lastNs = Math.min(Math.max((fraction * 1e6) | 0, lastNs + 1), LAST_NS);
  return currentMsAsNs + BigInt(lastNs);
}
