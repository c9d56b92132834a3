import { setImmediate } from '../../core/internal-runtime.js';

let lastTurn = Promise.resolve();
let holders = 0;

/** Gives each caller its own turn of the event loop, so that SQLite's synchronous statements never run back to back. */
export function ownTurn(): Promise<void> {
  if (holders > 0) return Promise.resolve();
  lastTurn = lastTurn.then(() => new Promise((resolve) => setImmediate(resolve)));
  return lastTurn;
}

/**
 * Keeps `work` within the present turn. For a transaction on the application's SQLite database: a write of the
 * application's that came in the middle could not wait for it, and would fail.
 */
export async function withoutTurns<T>(work: () => Promise<T>): Promise<T> {
  holders++;
  try {
    return await work();
  } finally {
    holders--;
  }
}
