// For the rest of eventrail: clocks, timers, retries, caches and checking options. It loads no reporter.
export { backoffMs, type Delays } from './runtime/backoff.js';
export { BoundedCache } from './runtime/bounded-cache.js';
export { elapsedMs, monotonicMs, msUntil, timestampAt } from './runtime/clock.js';
export { cutText } from './runtime/cut-text.js';
export { parseDuration } from './runtime/duration.js';
export { exitHook, type ExitTask } from './runtime/exit.js';
export {
  CHECKED_ELSEWHERE,
  checkOptionNames,
  checkOptions,
  FUNCTION,
  type Rule,
  SWITCH,
  TEXT,
  WHOLE_ABOVE_ZERO,
} from './runtime/known-options.js';
export { parseStrictly } from './runtime/parse-json.js';
export { allOrFirstFailure, Pending } from './runtime/pending.js';
export { HOST_CONSOLE, PLATFORM } from './runtime/platform.js';
export { oncePerProcess } from './runtime/process-state.js';
export { Reminders } from './runtime/reminders.js';
export { SerialQueue } from './runtime/serial-queue.js';
export { shortLived } from './runtime/short-lived.js';
export { setImmediate, sleep, startTimer, type Timer, withTimeout } from './runtime/timers.js';
