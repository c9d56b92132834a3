import type { KeyObject } from 'node:crypto';
import { QueryError } from '../../api/errors.js';
import { Drain } from '../../database/drain.js';
import type { ChainHost } from './chain.js';
import { tables } from './schema.js';
import type { Sealer } from './sealer.js';

export interface SealSettings {
  readonly privateKey: KeyObject;
  readonly intervalMs: number;
}

/** How long `sealRecent` goes on with a backlog. The background seals the rest. */
const LONGEST_CATCH_UP_MS = 5000;

/** A store's key, if it has one, and its sealing in the background. The rest of the code loads on first use. */
export class Sealing {
  readonly privateKey: KeyObject | undefined;
  readonly #host: ChainHost;
  readonly #onError: (error: unknown) => void;
  readonly #settings: SealSettings | undefined;
  #drain: Drain | undefined;
  #sealer: Promise<Sealer> | undefined;

  constructor(host: ChainHost, settings: SealSettings | undefined, onError: (error: unknown) => void) {
    this.privateKey = settings?.privateKey;
    this.#host = host;
    this.#onError = onError;
    this.#settings = settings;
    if (settings !== undefined) host.database.use(tables);
  }

  start(): void {
    if (this.#settings === undefined) return;
    const pass = async (stopped: AbortSignal): Promise<boolean> =>
      (await this.sealer()).seal('round', stopped).then(() => true);
    this.#drain = new Drain('Unsealed events', pass, this.#onError, this.#settings.intervalMs);
  }

  sealer(): Promise<Sealer> {
    return (this.#sealer ??= import('./sealer.js').then(({ Sealer }) => new Sealer(this.#host, this.privateKey)));
  }

  /** Whether the trail is sealed by a key that this store does not have. */
  async lacksKey(): Promise<boolean> {
    return this.privateKey === undefined && this.#host.database.has(tables);
  }

  async sealAll(signal: AbortSignal | undefined): Promise<number> {
    if (this.privateKey === undefined) throw new QueryError('seal() needs the option seal: { privateKey }.');
    if (this.#host.database.inTransaction) throw new QueryError('Call seal() outside a transaction.');
    return (await this.sealer()).seal('all', signal);
  }

  /** Seals what this process has just stored, if it has the key. A failure goes to `onError`. */
  async sealRecent(): Promise<void> {
    if (this.privateKey === undefined || !this.#host.database.wasReady) return;
    const late = AbortSignal.timeout(LONGEST_CATCH_UP_MS);
    await (await this.sealer()).seal('recent', late).catch((error: unknown) => late.aborted || this.#onError(error));
  }

  async close(): Promise<void> {
    await this.#drain?.stop();
    if (this.#drain !== undefined && !this.#host.database.inTransaction) await this.sealRecent();
  }
}
