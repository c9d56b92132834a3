import { backoffMs, monotonicMs, msUntil, sleep, withTimeout } from '../../core/internal-runtime.js';
import { StoreClosedError, StoreError, StoreUnavailableError } from '../api/errors.js';
import type { Dialect, FailureKind } from '../dialects/dialect.js';
import { Attempt } from '../drivers/attempt.js';
import type { Driver, Pool } from '../drivers/driver.js';
import { ownTurn } from '../drivers/own-turn.js';
import type { Failures } from './failure.js';
import { runStoreWork } from './real-timers.js';
import { type Slots, slotsOf } from './slots.js';

export interface ConnectionSettings {
  readonly driver: Driver;
  readonly dialect: Dialect;
  readonly timeoutMs: number;
  /** The most connections to hold of an application's pool. */
  readonly maxConnections: number;
}

export interface RunOptions {
  readonly signal?: AbortSignal | undefined;
  /** Replaces the store's timeout for each try. */
  readonly timeoutMs?: number;
  /** How long to keep trying while there is a lock. The store's timeout by default. */
  readonly retryMs?: number;
  /** For a transaction of the application's, which neither waits for the store's own work nor counts as that. */
  readonly forApplication?: boolean;
}

type Work<T> = (pool: Pool, attempt: Attempt) => Promise<T>;

/** One pool, and the number of calls that are using it. */
interface SharedPool {
  readonly pool: Promise<Pool>;
  users: number;
  onIdle?: () => void;
}

/** How long one try waits for a lock. PostgreSQL makes autovacuum give way only to one that has waited a second. */
export const LOCK_WAIT_MS = 1200;

const EMBEDDED_DELAYS = { retryDelayMs: 2, maxRetryDelayMs: 25 };
// Each try may hold up the application's queries behind it, so the pauses grow longer than the tries.
const SERVER_DELAYS = { retryDelayMs: 25, maxRetryDelayMs: 4000 };
/** How long abandoned work may take to end, before its connection counts as broken. */
const STOP_TIMEOUT_MS = LOCK_WAIT_MS + 300;
const DISCONNECT_TIMEOUT_MS = 1000;
/** After these, the pool's other connections are probably broken too, or lead to a former primary. */
const NEEDS_NEW_POOL: readonly FailureKind[] = ['unavailable', 'cancelled', 'readOnly'];

/** Runs work on a driver's pool: connects when needed, retries on locks, and turns every failure into a `StoreError`. */
export class Connection {
  readonly #settings: ConnectionSettings;
  readonly #failures: Failures;
  readonly #slots: Slots | undefined;
  /** Abandoned work that may still be running on the server. Nothing new starts beside it. */
  readonly #stopping = new Set<Promise<unknown>>();
  readonly #disconnecting = new Set<Promise<void>>();
  #shared: SharedPool | undefined;
  #waitingCalls = 0;
  #onQuiet: (() => void) | undefined;
  #closed = false;

  constructor(settings: ConnectionSettings, failures: Failures) {
    const { driver, dialect } = settings;
    this.#settings = settings;
    this.#failures = failures;
    this.#slots = driver.borrowed && !dialect.isEmbedded ? slotsOf(driver.borrowed) : undefined;
  }

  /** `work` is run again if it meets a lock. */
  run<T>(work: Work<T>, options: RunOptions = {}): Promise<T> {
    const { isEmbedded } = this.#settings.dialect;
    const { signal, retryMs = this.#settings.timeoutMs } = options;
    return runStoreWork(async () => {
      const deadline = monotonicMs() + retryMs;
      for (let tries = 1; ; tries++) {
        if (isEmbedded) await ownTurn();
        signal?.throwIfAborted();
        this.#waitingCalls++;
        try {
          return await this.#attempt(work, options);
        } catch (error) {
          signal?.throwIfAborted();
          if (!this.#failures.isContention(error) || monotonicMs() > deadline) throw this.#failures.toStoreError(error);
        } finally {
          if (--this.#waitingCalls === 0) this.#onQuiet?.();
        }
        const pauseMs = backoffMs(tries, isEmbedded ? EMBEDDED_DELAYS : SERVER_DELAYS);
        await sleep(Math.min(pauseMs, msUntil(deadline)), { signal });
      }
    });
  }

  /** Waits for running statements, and disconnects. */
  async close(): Promise<void> {
    this.#closed = true;
    if (this.#waitingCalls > 0) await new Promise<void>((resolve) => (this.#onQuiet = resolve));
    if (this.#shared !== undefined) this.#disconnect(this.#shared);
    await Promise.all(this.#disconnecting);
  }

  async #attempt<T>(work: Work<T>, options: RunOptions): Promise<T> {
    const { driver, dialect, maxConnections } = this.#settings;
    const { signal, forApplication = false, timeoutMs = this.#settings.timeoutMs } = options;
    if (this.#closed) throw new StoreClosedError(`The store on ${driver.label} is closed.`);
    // This wait is no part of the timeout: MySQL can take a second longer than its limit to stop a statement.
    if (!forApplication && this.#stopping.size > 0) {
      const stopped = Promise.all(this.#stopping);
      await withTimeout(stopped, STOP_TIMEOUT_MS, () => new StoreError('late'), signal).catch(() => undefined);
    }
    const slots = forApplication ? undefined : this.#slots;
    if (slots && !(await slots.take(maxConnections, this.#settings.timeoutMs, signal))) {
      const reason = `its earlier statements are still running (maxConnections is ${maxConnections})`;
      throw new StoreUnavailableError(`Cannot use ${driver.label}: ${reason}.`);
    }
    const attempt = new Attempt();
    let shared: SharedPool | undefined;
    let startedAt: number | undefined;
    const start = async (): Promise<T> => {
      if (!forApplication && this.#stopping.size > 0) await Promise.all(this.#stopping);
      signal?.throwIfAborted();
      attempt.throwIfAbandoned();
      shared = this.#join();
      const pool = await shared.pool;
      attempt.throwIfAbandoned();
      startedAt = monotonicMs();
      const run = (): Promise<T> => work(pool, attempt);
      return pool.cancelOn?.(attempt, run) ?? run();
    };
    const giveUp = (): StoreError => {
      const error = new StoreUnavailableError(`Cannot use ${driver.label}: no answer in ${timeoutMs} ms.`);
      attempt.abandon(error);
      return error;
    };
    const running = start();
    // The slot stays taken for as long as the connection is, even if nobody waits for the work any more.
    if (slots) {
      void running.then(
        () => slots.release(true),
        () => slots.release(false),
      );
    }
    try {
      return await withTimeout(running, timeoutMs, giveUp, signal);
    } catch (error) {
      if (shared === undefined || (dialect.isEmbedded && startedAt !== undefined)) throw error;
      if (startedAt !== undefined && attempt.isAbandoned) {
        const stopping = this.#awaitStop(running, shared, startedAt + timeoutMs);
        this.#stopping.add(stopping);
        void stopping.then(() => this.#stopping.delete(stopping));
      } else if (startedAt === undefined || NEEDS_NEW_POOL.includes(this.#failures.kindOf(error))) {
        this.#disconnect(shared);
      }
      throw error;
    } finally {
      if (shared !== undefined && --shared.users === 0) shared.onIdle?.();
    }
  }

  #join(): SharedPool {
    const shared = (this.#shared ??= { pool: this.#settings.driver.connect(), users: 0 });
    shared.users++;
    return shared;
  }

  /**
   * Resolves when abandoned work has ended, or by when it must have been cancelled or have run into the server's limit.
   * If it still has no answer then, its connection is broken.
   */
  async #awaitStop(running: Promise<unknown>, shared: SharedPool, limitAt: number): Promise<void> {
    const ended = new AbortController();
    void running.catch(() => undefined).then(() => ended.abort());
    const untilLimitMs = (await shared.pool).cancelOn ? 0 : msUntil(limitAt);
    await sleep(Math.min(untilLimitMs, this.#settings.timeoutMs) + STOP_TIMEOUT_MS, {
      signal: ended.signal,
      keepAlive: false,
    });
    if (!ended.signal.aborted) this.#disconnect(shared);
  }

  #disconnect(shared: SharedPool): void {
    if (this.#shared !== shared) return;
    this.#shared = undefined;
    const idle = new Promise<void>((resolve) => {
      if (shared.users === 0) resolve();
      else shared.onIdle = resolve;
    });
    const ended = idle.then(() => runStoreWork(async () => (await shared.pool).end()));
    // A pool that is still connecting may never settle, and its socket does not keep the process alive.
    const disconnecting = idle
      .then(() => withTimeout(ended, DISCONNECT_TIMEOUT_MS, () => new StoreError('late')))
      .catch(() => undefined)
      .finally(() => this.#disconnecting.delete(disconnecting));
    this.#disconnecting.add(disconnecting);
  }
}
