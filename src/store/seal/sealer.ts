import type { KeyObject } from 'node:crypto';
import { slicesOf } from '../database/sql.js';
import { Chain, type ChainHost } from './chain.js';
import { SealTables } from './tables.js';

const WINDOW_BLOCKS = 32;
// Their entries fit the 4 MiB packet limit of an old MySQL, even with the longest ids.
const BLOCKS_PER_COMMIT = 8;

/**
 * Finds the events that are not sealed yet. PostgreSQL and MySQL number a row before its commit, so a new event can
 * appear in any block that is not full, however old.
 */
export class Sealer {
  readonly chain: Chain;
  readonly #tables: SealTables;
  /** Where the search of the older blocks goes on. */
  #sweepAt = 0;

  constructor(host: ChainHost, privateKey: KeyObject | undefined) {
    this.chain = new Chain(host, privateKey);
    this.#tables = new SealTables(host.database.session);
  }

  async sealAll(signal: AbortSignal | undefined): Promise<number> {
    return (await this.#seal(0, Infinity, false, signal)).count;
  }

  /** Seals the newest events, and the late ones in the latest blocks. */
  async sealRecent(signal: AbortSignal | undefined): Promise<void> {
    const newest = (await this.#tables.sealedBlock('MAX')) ?? 0;
    await this.#seal(Math.max(0, newest - WINDOW_BLOCKS), Infinity, true, signal);
  }

  /** One round in the background. Each also searches a few older blocks, and so in time all of them. */
  async round(signal: AbortSignal): Promise<void> {
    await this.sealRecent(signal);
    this.#sweepAt = (await this.#seal(this.#sweepAt, 1, true, signal)).next ?? 0;
  }

  /** Searches up to `windows` groups of blocks. `next` is where to go on, unless it has reached the end. */
  async #seal(
    from: number,
    windows: number,
    ownCanWait: boolean,
    signal: AbortSignal | undefined,
  ): Promise<{ count: number; next?: number }> {
    // Writers could otherwise keep it going for ever.
    const end = (await this.#tables.blockWithEvents('MAX')) ?? -1;
    let [count, next] = [0, from];
    for (let done = 0; next <= end; done++) {
      if (done === windows) return { count, next };
      signal?.throwIfAborted();
      const first = await this.#tables.blockWithEvents('MIN', next);
      if (first === undefined || first > end) break;
      next = Math.min(first + WINDOW_BLOCKS, end + 1);
      for (const blocks of slicesOf(await this.#tables.blocksToSeal(first, next - 1), BLOCKS_PER_COMMIT)) {
        signal?.throwIfAborted();
        count += await this.chain.seal(blocks, ownCanWait);
      }
    }
    return { count };
  }
}
