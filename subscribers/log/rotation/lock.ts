import { closeSync, lstatSync, openSync, unlinkSync } from 'node:fs';
import { monotonicMs } from '../../../src/core/runtime/clock.js';
import { pause } from '../pause.js';

// A lock is held for one write. One that stays the same for this long was left by a process that was killed.
const ABANDONED_MS = 3000;
// The file's own age is trusted less, since a file server has a clock of its own.
const SURELY_ABANDONED_MS = 15_000;

/** Returns whether the lock is held. On a full disk or in a read-only folder there can be none. */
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
      // At random, so that two waiters do not both remove an abandoned lock, the second taking the first's new one.
      else pause(0.05 + Math.random() * Math.min(waitedMs, 20));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') return false;
    }
  }
}

/**
 * Runs `work` while no other process does so under the same path. Node has no flock, and proper-lockfile needs a
 * timer to keep its lock and cannot wait synchronously, so the lock is a file that exists for the length of `work`.
 */
export function withLock(path: string, work: () => void): void {
  const held = acquire(path);
  try {
    work();
  } finally {
    try {
      if (held) unlinkSync(path);
    } catch {
      // It went with its folder, or was taken for abandoned.
    }
  }
}
