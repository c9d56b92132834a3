import { setImmediate } from '../../core/internal-runtime.js';

let lastTurn = Promise.resolve();

/** Gives each caller its own turn of the event loop, so that SQLite's synchronous statements never run back to back. */
export function ownTurn(): Promise<void> {
  lastTurn = lastTurn.then(() => new Promise((resolve) => setImmediate(resolve)));
  return lastTurn;
}
