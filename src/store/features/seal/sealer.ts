import type { KeyObject } from 'node:crypto';
import { slicesOf } from '../../dialects/sql.js';
import { BlockSearch } from '../../events/blocks.js';
import { Chain, type ChainHost } from './chain.js';
import { BLOCKS } from './tables.js';

// Their entries fit the 4 MiB packet limit of an old MySQL, even with the longest ids.
const BLOCKS_PER_COMMIT = 8;

/** Finds the events that are not sealed yet, and adds them to the chain. */
export class Sealer {
  readonly chain: Chain;
  readonly #search: BlockSearch;

  constructor(host: ChainHost, privateKey: KeyObject | undefined) {
    this.chain = new Chain(host, privateKey);
    this.#search = new BlockSearch(host.database.session, BLOCKS);
  }

  /** Resolves to the number of events that it sealed. */
  async seal(extent: 'all' | 'recent' | 'round', signal: AbortSignal | undefined): Promise<number> {
    let count = 0;
    for await (const found of this.#search[extent](signal)) {
      for (const blocks of slicesOf(found, BLOCKS_PER_COMMIT)) {
        signal?.throwIfAborted();
        count += await this.chain.seal(blocks, extent !== 'all');
      }
    }
    return count;
  }
}
