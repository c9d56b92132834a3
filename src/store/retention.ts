import { sleep } from '../core/runtime/timers.js';
import { runOwnWork } from '../core/scope/flow.js';
import type { Session } from './database/session.js';
import { purge } from './erase.js';
import { nanosecondsOf } from './query/arguments.js';

const SHORTEST_INTERVAL_MS = 1000;
const LONGEST_INTERVAL_MS = 3_600_000;

/** Purges now, then every tenth of `ageMs` (limited to between a second and an hour), until the signal aborts. */
export function keepPurging(
  session: Session,
  ageMs: number,
  signal: AbortSignal,
  onError: (error: unknown) => void,
): void {
  const intervalMs = Math.max(SHORTEST_INTERVAL_MS, Math.min(ageMs / 10, LONGEST_INTERVAL_MS));
  const inBackground = { signal, keepAlive: false };
  void runOwnWork(async () => {
    while (!signal.aborted) {
      await purge(session, nanosecondsOf(Date.now() - ageMs, 'purgeAfter'), inBackground).catch((error: unknown) => {
        if (!signal.aborted) onError(error);
      });
      await sleep(intervalMs, inBackground);
    }
  });
}
