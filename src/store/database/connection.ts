import { monotonicMs } from '../../core/runtime/clock.js';
import { sleep, withTimeout } from '../../core/runtime/timers.js';
import { runOwnWork } from '../../core/scope/flow.js';
import { StoreClosedError, StoreError, StoreUnavailableError } from '../errors.js';
import type { Provider } from '../store-api.js';
import type { ConnectedClient, TransactingClient } from './client.js';
import { kindOf, toStoreError } from './failure.js';
import { ownTurn } from './own-turn.js';

export interface ConnectionSettings {
  readonly provider: Provider;
  readonly label: string;
  readonly timeoutMs: number;
  readonly connect: () => Promise<ConnectedClient>;
}

export interface RunOptions {
  readonly signal?: AbortSignal | undefined;
  /** For work that has a limit of its own. */
  readonly timeoutMs?: number;
}

/** One link, and the number of calls that are using it. */
interface Lease {
  readonly link: Promise<ConnectedClient>;
  users: number;
  onIdle?: () => void;
}

const LONGEST_LOCK_PAUSE_MS = 25;
const LONGEST_ENDING_MS = 1000;

/** Runs work on a Prisma client: connects when needed, waits out locks, and turns every failure into a `StoreError`. */
export class Connection {
  readonly #settings: ConnectionSettings;
  readonly #ending = new Set<Promise<void>>();
  #lease: Lease | undefined;
  #closed = false;

  constructor(settings: ConnectionSettings) {
    this.#settings = settings;
  }

  /** `work` is run again if it meets a lock. */
  run<T>(work: (client: TransactingClient) => PromiseLike<T>, options: RunOptions = {}): Promise<T> {
    const { provider, label, timeoutMs } = this.#settings;
    return runOwnWork(async () => {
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
        await sleep(Math.random() * Math.min(2 ** tries, LONGEST_LOCK_PAUSE_MS));
      }
    });
  }

  /** Lets the statements under way finish. */
  async close(): Promise<void> {
    this.#closed = true;
    if (this.#lease !== undefined) this.#retire(this.#lease);
    await Promise.all(this.#ending);
  }

  async #attempt<T>(work: (client: TransactingClient) => PromiseLike<T>, options: RunOptions): Promise<T> {
    const { provider, label, connect } = this.#settings;
    const { signal, timeoutMs = this.#settings.timeoutMs } = options;
    if (this.#closed) throw new StoreClosedError(`The store on ${label} is closed.`);
    const lease = (this.#lease ??= { link: connect(), users: 0 });
    const silent = (): StoreError => new StoreUnavailableError(`Cannot use ${label}: no answer in ${timeoutMs} ms.`);
    let link: ConnectedClient | undefined;
    lease.users++;
    try {
      const connected = lease.link.then((made) => work((link = made).client));
      return await withTimeout(connected, timeoutMs, silent, signal);
    } catch (error) {
      // The other connections of a pool are likely to be as dead as this one.
      if (link === undefined || (provider !== 'sqlite' && kindOf(error, provider) === 'unavailable')) {
        this.#retire(lease);
      }
      throw error;
    } finally {
      if (--lease.users === 0) lease.onIdle?.();
    }
  }

  #retire(lease: Lease): void {
    if (this.#lease !== lease) return;
    this.#lease = undefined;
    const idle = new Promise<void>((resolve) => {
      if (lease.users === 0) resolve();
      else lease.onIdle = resolve;
    });
    const ended = idle.then(async () => (await lease.link).end());
    // A link that is still connecting may never settle, and its socket does not keep the process alive.
    const ending = idle
      .then(() => withTimeout(ended, LONGEST_ENDING_MS, () => new StoreError('late')))
      .catch(() => undefined)
      .finally(() => this.#ending.delete(ending));
    this.#ending.add(ending);
  }
}
