import { runOwnWork } from '../../core/internal.js';
import {
  backoffMs,
  monotonicMs,
  msUntil,
  Reminders,
  sleep,
  startTimer,
  type Timer,
  withTimeout,
} from '../../core/internal-runtime.js';
import { describeError } from '../../core/internal-secrets.js';

/**
 * Handles the rows that were in a table when it began, and resolves to whether they are all gone. They are not while
 * another process is at work on them.
 */
export type Pass = (stopped: AbortSignal) => Promise<boolean>;

export const POLL_MS = 1000;
const WAKE_MS = 100;
const DELAYS = { retryDelayMs: 200, maxRetryDelayMs: 10_000 };

export interface FlushUntil {
  /** Asked after each pass that succeeds, for work that goes on between passes. */
  readonly isDone?: () => Promise<boolean>;
  /** Ends the wait, with no error. */
  readonly signal?: AbortSignal;
}

/** Keeps emptying a table that serves as a queue, one pass at a time. Its timers never keep the process alive. */
export class Drain {
  /** The pause after this many failed passes in a row. */
  pauseAfter = (failures: number): number => backoffMs(failures, DELAYS);
  readonly #what: string;
  readonly #pass: Pass;
  readonly #onError: (error: unknown) => void;
  readonly #pollMs: number;
  readonly #stopped = new AbortController();
  readonly #reminders = new Reminders();
  #running: Promise<unknown> = Promise.resolve();
  #next: Promise<boolean> | undefined;
  #timer: Timer | undefined;
  /** When the next pass is wanted, by `monotonicMs`. */
  #wakeAt = Infinity;
  /** Aborts at the next urgent `wake`, which ends the pause of a flush. */
  #woken: AbortController | undefined;
  #outage: { error: unknown; failures: number } | undefined;

  /** `what` names the rows in an error. With a `pollMs` of 0, it runs only for `flush`; with `Infinity`, also when woken. */
  constructor(what: string, pass: Pass, onError: (error: unknown) => void, pollMs = POLL_MS) {
    this.#pollMs = pollMs;
    this.#what = what;
    this.#pass = pass;
    this.#onError = onError;
    this.#schedule(pollMs);
  }

  /** Brings the next pass forward, because this process has added rows. It does not shorten the pause after a failure. */
  wake(ms = WAKE_MS): void {
    const at = monotonicMs() + ms;
    if (at >= this.#wakeAt || this.#outage !== undefined) return;
    this.#wakeAt = at;
    if (ms > 0) {
      this.#schedule(ms);
      return;
    }
    this.#woken?.abort();
    this.#woken = undefined;
    void this.#runNext();
  }

  /** Resolves once every row that is there now is gone. */
  async flush(timeoutMs: number, { isDone, signal }: FlushUntil = {}): Promise<void> {
    let hasEnded = false;
    const keepTrying = async (): Promise<void> => {
      while (!hasEnded && !this.#stopped.signal.aborted) {
        const woken = (this.#woken ??= new AbortController());
        if ((await this.#runNext()) && ((await isDone?.()) ?? true)) return;
        await sleep(Math.min(this.#pauseMs(), POLL_MS), { signal: woken.signal, keepAlive: false });
      }
    };
    const givenUp = new Promise<void>((resolve) => signal?.addEventListener('abort', () => resolve()));
    const timeoutError = (): Error => {
      const reason = this.#outage === undefined ? '' : ` The last error: ${describeError(this.#outage.error)}`;
      const message = `${this.#what} are still in the database after ${Math.round(timeoutMs)} ms.${reason}`;
      return new Error(message, { cause: this.#outage?.error });
    };
    await withTimeout(Promise.race([keepTrying(), givenUp]), timeoutMs, timeoutError).finally(() => (hasEnded = true));
  }

  /** Resolves when the pass that is running has ended. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    this.#timer?.cancel();
    await this.#running;
  }

  #schedule(ms: number): void {
    this.#timer?.cancel();
    if (this.#pollMs > 0 && ms < Infinity && !this.#stopped.signal.aborted)
      this.#timer = runOwnWork(() => startTimer(ms, () => void this.#runNext()));
  }

  #pauseMs(): number {
    return this.#outage === undefined ? WAKE_MS : this.pauseAfter(this.#outage.failures);
  }

  /** A pass that begins after this call. Callers that come before it has begun share it. */
  #runNext(): Promise<boolean> {
    if (this.#next === undefined) this.#running = this.#next = this.#running.then(() => runOwnWork(() => this.#run()));
    return this.#next;
  }

  async #run(): Promise<boolean> {
    const { signal } = this.#stopped;
    this.#next = undefined;
    this.#wakeAt = Infinity;
    this.#timer?.cancel();
    try {
      const isEmpty = signal.aborted || (await this.#pass(signal));
      this.#outage = undefined;
      this.#reminders.reset();
      this.#schedule(this.#wakeAt === Infinity ? this.#pollMs : msUntil(this.#wakeAt));
      return isEmpty;
    } catch (error) {
      this.#outage = { error, failures: (this.#outage?.failures ?? 0) + 1 };
      if (!signal.aborted && this.#reminders.isDue()) this.#onError(error);
      this.#schedule(this.#pauseMs());
      return false;
    }
  }
}
