import { backoffMs, monotonicMs, sleep, withTimeout } from '../../core/internal-runtime.js';
import { StoreClosedError, StoreError, StoreUnavailableError } from '../errors.js';
import type { Provider } from '../store-api.js';
import type { ConnectedClient, TransactingClient } from './client.js';
import { kindOf, toStoreError } from './failure.js';
import { ownTurn } from './own-turn.js';
import { runStoreWork } from './real-timers.js';

export interface ConnectionSettings {
  readonly provider: Provider;
  readonly label: string;
  readonly timeoutMs: number;
  readonly connect: () => Promise<ConnectedClient>;
}

export interface RunOptions {
  readonly signal?: AbortSignal | undefined;
  /** Replaces the store's timeout for this call. */
  readonly timeoutMs?: number;
}

/** One client, and the number of calls that are using it. */
interface SharedClient {
  readonly client: Promise<ConnectedClient>;
  users: number;
  onIdle?: () => void;
}

const LOCK_DELAYS = { retryDelayMs: 2, maxRetryDelayMs: 25 };
const DISCONNECT_TIMEOUT_MS = 1000;

/**
 * Runs work on a Prisma client: connects when needed, retries on locks, and turns every failure into a `StoreError`.
 */
export class Connection {
  readonly #settings: ConnectionSettings;
  readonly #disconnecting = new Set<Promise<void>>();
  #shared: SharedClient | undefined;
  #closed = false;

  constructor(settings: ConnectionSettings) {
    this.#settings = settings;
  }

  /** `work` is run again if it meets a lock. */
  run<T>(work: (client: TransactingClient) => PromiseLike<T>, options: RunOptions = {}): Promise<T> {
    const { provider, label, timeoutMs } = this.#settings;
    return runStoreWork(async () => {
      const deadline = monotonicMs() + timeoutMs;
      for (let tries = 1; ; tries++) {
        if (provider === 'sqlite') await ownTurn();
        options.signal?.throwIfAborted();
        try {
          return await this.#attempt(work, options);
        } catch (error) {
          options.signal?.throwIfAborted();
          if (kindOf(error, provider) !== 'locked' || monotonicMs() > deadline) {
            throw toStoreError(error, provider, label);
          }
        }
        await sleep(backoffMs(tries, LOCK_DELAYS));
      }
    });
  }

  /** Waits for running statements, and disconnects. */
  async close(): Promise<void> {
    this.#closed = true;
    if (this.#shared !== undefined) this.#disconnect(this.#shared);
    await Promise.all(this.#disconnecting);
  }

  async #attempt<T>(work: (client: TransactingClient) => PromiseLike<T>, options: RunOptions): Promise<T> {
    const { provider, label, connect } = this.#settings;
    const { signal, timeoutMs = this.#settings.timeoutMs } = options;
    if (this.#closed) throw new StoreClosedError(`The store on ${label} is closed.`);
    const shared = (this.#shared ??= { client: connect(), users: 0 });
    const timeoutError = (): StoreError =>
      new StoreUnavailableError(`Cannot use ${label}: no answer in ${timeoutMs} ms.`);
    let client: ConnectedClient | undefined;
    shared.users++;
    try {
      const running = shared.client.then((made) => work((client = made).client));
      return await withTimeout(running, timeoutMs, timeoutError, signal);
    } catch (error) {
      // The pool's other connections are probably broken too, so the next call starts a new pool.
      if (client === undefined || (provider !== 'sqlite' && kindOf(error, provider) === 'unavailable')) {
        this.#disconnect(shared);
      }
      throw error;
    } finally {
      if (--shared.users === 0) shared.onIdle?.();
    }
  }

  #disconnect(shared: SharedClient): void {
    if (this.#shared !== shared) return;
    this.#shared = undefined;
    const idle = new Promise<void>((resolve) => {
      if (shared.users === 0) resolve();
      else shared.onIdle = resolve;
    });
    const ended = idle.then(() => runStoreWork(async () => (await shared.client).end()));
    // A client that is still connecting may never settle, and its socket does not keep the process alive.
    const disconnecting = idle
      .then(() => withTimeout(ended, DISCONNECT_TIMEOUT_MS, () => new StoreError('late')))
      .catch(() => undefined)
      .finally(() => this.#disconnecting.delete(disconnecting));
    this.#disconnecting.add(disconnecting);
  }
}
