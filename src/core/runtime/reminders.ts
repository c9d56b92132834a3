import { BoundedCache } from './bounded-cache.js';
import { monotonicMs } from './clock.js';

const INTERVAL_MS = 60_000;
const MAX_PROBLEMS = 100;

/** Limits the reports of a lasting problem to one a minute. */
export class Reminders {
  readonly #reportedAt = new BoundedCache<string, number>(MAX_PROBLEMS);

  /** Whether to report the problem now. After a `true`, it is `false` for a minute. */
  isDue(problem = ''): boolean {
    const now = monotonicMs();
    if (now - (this.#reportedAt.get(problem) ?? -Infinity) < INTERVAL_MS) return false;
    this.#reportedAt.set(problem, now);
    return true;
  }

  /** Call it when the problem is over, so that the next one is reported at once. */
  reset(): void {
    if (this.#reportedAt.size > 0) this.#reportedAt.clear();
  }
}
