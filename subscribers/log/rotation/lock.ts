import { closeSync, lstatSync, openSync, unlinkSync } from 'node:fs';
import { monotonicMs } from '../../../src/core/internal-runtime.js';
import { sleepSync } from '../sleep-sync.js';

// A lock is held for one write. If it has not changed for this long, its process was killed.
const ABANDONED_MS = 3000;
// The limit on the file's mtime is longer, since a file server's clock may differ from ours.
const SURELY_ABANDONED_MS = 15_000;

/** Returns false if the lock cannot be created, as on a full disk or in a read-only folder. */
function acquire(path: string): boolean {
  let holder: string | undefined;
  let heldSince = 0;
  for (;;) {
    try {
      closeSync(openSync(path, 'wx'));
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') return false;
    }
    try {
      const lock = lstatSync(path, { bigint: true, throwIfNoEntry: false });
      if (lock === undefined) continue;
      const seen = `${lock.ino} ${lock.ctimeNs}`;
      if (seen !== holder) [holder, heldSince] = [seen, monotonicMs()];
      const waitedMs = monotonicMs() - heldSince;
      if (waitedMs > ABANDONED_MS || Date.now() - Number(lock.mtimeMs) > SURELY_ABANDONED_MS) unlinkSync(path);
      // Jitter, so that two waiters do not both remove an abandoned lock, the second deleting the first's new one.
      else sleepSync(0.05 + Math.random() * Math.min(waitedMs, 20));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') return false;
    }
  }
}

/**
 * Runs `work` under a lock shared between processes: a file that exists while `work` runs. Node has no flock, and
 * proper-lockfile needs a timer to keep its lock and cannot wait synchronously.
 */
export function withLock(path: string, work: () => void): void {
  const held = acquire(path);
  try {
    work();
  } finally {
    try {
      if (held) unlinkSync(path);
    } catch {
      // The folder was removed, or another process removed the lock as abandoned.
    }
  }
}
