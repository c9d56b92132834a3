import { runOwnWork } from '../../core/internal.js';
import { backoffMs, Reminders, sleep, startTimer, type Timer, withTimeout } from '../../core/internal-runtime.js';
import { describeError } from '../../core/internal-secrets.js';

/**
 * Handles the rows that were in a table when it began, and resolves to whether they are all gone. They are not while
 * another process is at work on them.
 */
export type Pass = (stopped: AbortSignal) => Promise<boolean>;

export const POLL_MS = 1000;
const WAKE_MS = 100;
const DELAYS = { retryDelayMs: 200, maxRetryDelayMs: 10_000 };

/** Keeps emptying a table that serves as a queue, one pass at a time. Its timers never keep the process alive. */
export class Drain {
  readonly #what: string;
  readonly #pass: Pass;
  readonly #onError: (error: unknown) => void;
  readonly #pollMs: number;
  readonly #stopped = new AbortController();
  readonly #reminders = new Reminders();
  #running: Promise<unknown> = Promise.resolve();
  #next: Promise<boolean> | undefined;
  #timer: Timer | undefined;
  #isWoken = false;
  #outage: { error: unknown; failures: number } | undefined;

  /** `what` names the rows in an error. With a `pollMs` of 0, it runs only for `flush`. */
  constructor(what: string, pass: Pass, onError: (error: unknown) => void, pollMs = POLL_MS) {
    this.#pollMs = pollMs;
    this.#what = what;
    this.#pass = pass;
    this.#onError = onError;
    this.#schedule(pollMs);
  }

  /** Brings the next pass forward, because this process has added rows. It does not shorten the pause after a failure. */
  wake(): void {
    if (this.#isWoken || this.#outage !== undefined) return;
    this.#isWoken = true;
    this.#schedule(WAKE_MS);
  }

  /** Resolves once every row that is there now is gone. */
  async flush(timeoutMs: number): Promise<void> {
    const ended = new AbortController();
    const keepTrying = async (): Promise<void> => {
      while (!ended.signal.aborted && !this.#stopped.signal.aborted && !(await this.#runNext())) {
        await sleep(Math.min(this.#pauseMs(), POLL_MS), { signal: ended.signal });
      }
    };
    const timeoutError = (): Error => {
      const reason = this.#outage === undefined ? '' : ` The last error: ${describeError(this.#outage.error)}`;
      const message = `${this.#what} are still in the database after ${Math.round(timeoutMs)} ms.${reason}`;
      return new Error(message, { cause: this.#outage?.error });
    };
    await withTimeout(keepTrying(), timeoutMs, timeoutError).finally(() => ended.abort());
  }

  /** Resolves when the pass that is running has ended. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    this.#timer?.cancel();
    await this.#running;
  }

  #schedule(ms: number): void {
    this.#timer?.cancel();
    if (this.#pollMs > 0 && !this.#stopped.signal.aborted)
      this.#timer = runOwnWork(() => startTimer(ms, () => void this.#runNext()));
  }

  #pauseMs(): number {
    return this.#outage === undefined ? WAKE_MS : backoffMs(this.#outage.failures, DELAYS);
  }

  /** A pass that begins after this call. Callers that come before it has begun share it. */
  #runNext(): Promise<boolean> {
    if (this.#next === undefined) this.#running = this.#next = this.#running.then(() => runOwnWork(() => this.#run()));
    return this.#next;
  }

  async #run(): Promise<boolean> {
    const { signal } = this.#stopped;
    this.#next = undefined;
    this.#isWoken = false;
    this.#timer?.cancel();
    try {
      const isEmpty = signal.aborted || (await this.#pass(signal));
      this.#outage = undefined;
      this.#reminders.reset();
      this.#schedule(this.#isWoken ? WAKE_MS : this.#pollMs);
      return isEmpty;
    } catch (error) {
      this.#outage = { error, failures: (this.#outage?.failures ?? 0) + 1 };
      if (!signal.aborted && this.#reminders.isDue()) this.#onError(error);
      this.#schedule(this.#pauseMs());
      return false;
    }
  }
}
