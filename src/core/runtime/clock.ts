import { performance } from 'node:perf_hooks';

/** Milliseconds on a monotonic clock, which is not affected by changes of the system time or by fake timers. */
export const monotonicMs: () => number = performance.now.bind(performance);

/** Milliseconds since `start`, a reading of `monotonicMs`, to the microsecond. */
export function elapsedMs(start: number): number {
  return Math.round((monotonicMs() - start) * 1000) / 1000;
}

/** Milliseconds until `deadline`, a reading of `monotonicMs`, or 0 if it has passed. */
export const msUntil = (deadline: number): number => Math.max(0, deadline - monotonicMs());

const LAST_NS = 999_999;

let currentMs = 0;
let currentMsAsNs = 0n;
let currentMsBeganAt = 0;
/** No timestamp is on a whole millisecond, so it sorts after an earlier change that SQLite has dated to that one. */
let lastNs = 0;

/**
 * Returns nanoseconds since the epoch, given `Date.now()`. The millisecond comes from the wall clock, so timestamps
 * follow changes of the system time. The fraction of the millisecond comes from the monotonic clock, whose offset is
 * corrected whenever the two clocks disagree.
 */
export function timestampAt(wallMs: number): bigint {
  if (wallMs !== currentMs) {
    currentMsBeganAt += wallMs - currentMs;
    currentMs = wallMs;
    currentMsAsNs = BigInt(Math.floor(wallMs)) * 1_000_000n;
    lastNs = 0;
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
