import { fstatSync, type PathLike, readdirSync, statSync } from 'node:fs';
import { monotonicMs } from '../../src/core/internal-runtime.js';
import { sleepSync } from './sleep-sync.js';

const LONGEST_WAIT_MS = 1000;

function isOpen(path: PathLike): boolean {
  try {
    const { dev, ino } = statSync(path);
    return readdirSync('/dev/fd').some((fd) => {
      try {
        const open = fstatSync(Number(fd));
        return open.ino === ino && open.dev === dev;
      } catch {
        // The listing's own descriptor is closed by now.
        return false;
      }
    });
  } catch {
    return false;
  }
}

/**
 * Blocks until this process has the file open. A stream opens its file on the thread pool, which keeps running during
 * exit, and a late open would truncate what was written in the meantime.
 */
export function waitUntilOpen(path: PathLike): void {
  const deadline = monotonicMs() + LONGEST_WAIT_MS;
  while (!isOpen(path) && monotonicMs() < deadline) sleepSync(2);
}
