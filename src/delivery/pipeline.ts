import type { ReportedEvent } from '../core/index.js';
import { coded, runOwnWork } from '../core/internal.js';
import {
  exitHook,
  type ExitTask,
  monotonicMs,
  msUntil,
  setImmediate,
  startTimer,
  type Timer,
} from '../core/internal-runtime.js';
import { describeError } from '../core/internal-secrets.js';
import { Backlog } from './backlog.js';
import { BatchSender } from './batch-sender.js';
import { formatEventCount, type DeliveryCounter } from './delivery-counter.js';
import type { DeliverySettings } from './options.js';
import { printAtExit } from './print-at-exit.js';
import type { SendLines } from './send.js';
import { Spool } from './spool/spool.js';
import { Waiters } from './waiters.js';

// Limits the `beforeExit` rounds: a `send` that itself reports an event would otherwise keep the process alive forever.
const MAX_EXIT_ROUNDS = 20;

export interface SubscriberIdentity {
  /** The name of the subscriber's class. */
  readonly kind: string;
  name(): string;
}

/** Decides when to send a batch: when it is full, after `batchDelayMs`, on flush or close, and before the exit. */
export class Pipeline implements ExitTask {
  readonly #settings: DeliverySettings;
  readonly #counter: DeliveryCounter;
  readonly #identity: SubscriberIdentity;
  readonly #spool: Spool | undefined;
  readonly #backlog: Backlog;
  readonly #sender: BatchSender;
  readonly #waiters = new Waiters();
  readonly #exit = exitHook();
  readonly #queueFullMessage: string;
  #endOfTurnScheduled = false;
  #batchTimer: Timer | undefined;
  #overdue = false;
  #running = false;
  #closed = false;
  #exitRounds = 0;
  #gaveUp = false;

  constructor(send: SendLines, settings: DeliverySettings, counter: DeliveryCounter, identity: SubscriberIdentity) {
    this.#settings = settings;
    this.#counter = counter;
    this.#identity = identity;
    this.#queueFullMessage = `The queue has no room (maxQueueBytes is ${settings.maxQueueBytes}), so events are being dropped.`;
    if (settings.spool !== undefined) this.#spool = this.#openSpool(settings.spool);
    this.#backlog = new Backlog(settings, this.#spool);
    this.#sender = new BatchSender(send, settings, {
      delivered: (count) => {
        this.#gaveUp = false;
        counter.delivered(count);
      },
      refused: (lines, count, error) => {
        for (const line of lines) this.#spool?.saveRefused(line);
        counter.refused(lines, count, error);
      },
      willRetry: (error) => counter.willRetry(error),
      hasWaiters: () => this.#waiters.any,
    });
  }

  add(event: ReportedEvent): void {
    if (this.#closed) {
      this.#counter.dropped(event, 'The subscriber is closed, so events are being dropped.');
      return;
    }
    if (this.#backlog.add(event)) this.#counter.counts.queued++;
    else this.#counter.dropped(event, this.#queueFullMessage);
    if (this.#exit.exiting) this.atExit();
    if (this.#endOfTurnScheduled) return;
    this.#endOfTurnScheduled = true;
    this.#exit.add(this);
    // For an event reported in `beforeExit`, this also keeps the event loop running, so `beforeExit` fires again.
    runOwnWork(() => setImmediate(this.#onEndOfTurn));
  }

  async flush(timeoutMs: number): Promise<void> {
    if (await this.#drain(timeoutMs)) return;
    throw this.#undeliveredError(
      `${formatEventCount(this.#counter.counts.queued)} still queued after ${timeoutMs} ms.`,
    );
  }

  async close(timeoutMs: number): Promise<void> {
    const deadline = monotonicMs() + timeoutMs;
    // The second drain uses the remaining time for events reported during the first.
    if (await this.#drain(timeoutMs)) await this.#drain(msUntil(deadline));
    this.#closed = true;
    this.#sender.stop();
    this.#batchTimer?.cancel();
    this.#exit.delete(this);
    const left = this.#counter.counts.queued;
    const lost = this.#abandonMemory();
    this.#counter.unreportedDrops = 0;
    this.#spool?.close();
    this.#waiters.failAll();
    if (lost > 0) throw this.#undeliveredError(`closed with ${formatEventCount(lost)} undelivered, and now lost.`);
    if (left > 0) throw this.#undeliveredError(`closed with ${formatEventCount(left)} undelivered.`);
  }

  beforeExit(): void {
    if (this.#gaveUp || this.#backlog.count === 0 || ++this.#exitRounds > MAX_EXIT_ROUNDS) return;
    void this.#drainBeforeExit();
  }

  atExit(): void {
    this.#sender.stop();
    this.#abandonMemory();
    this.#spool?.removeDelivered();
    const counter = this.#counter;
    const name = this.#identity.name();
    if (counter.unreportedDrops > 0) {
      const advice = this.#gaveUp ? '' : ' Await reporter.flush() before the process exits.';
      printAtExit(
        `${name}: exiting with ${formatEventCount(counter.unreportedDrops)} lost.${counter.lastErrorText || advice}`,
      );
    } else if (this.#gaveUp && counter.counts.queued > 0) {
      printAtExit(
        this.#undeliveredError(`exiting with ${formatEventCount(counter.counts.queued)} undelivered.`).message,
      );
    }
    counter.unreportedDrops = 0;
    this.#gaveUp = false;
  }

  #openSpool(directory: string): Spool {
    const counter = this.#counter;
    const spool = new Spool(directory, this.#settings, this.#identity.kind, {
      onError: (error) => counter.host.onError(coded('SPOOL_FAILED', error)),
      adopted: (count, damaged) => {
        counter.counts.queued += count + damaged;
        counter.lost(damaged);
        // Adopted events are sent before this process's own, so pending flushes must wait for them too.
        this.#waiters.updateRemaining((remaining) => remaining + count);
        this.#overdue ||= count > 0;
        this.#schedule();
      },
      lost: (count) => {
        counter.lost(count);
        this.#waiters.advance(count);
      },
      mayHaveRoom: () => this.#backlog.persist(),
    });
    this.#exit.add(this);
    return spool;
  }

  readonly #onEndOfTurn = (): void => {
    this.#endOfTurnScheduled = false;
    if (this.#closed) return;
    this.#backlog.persist();
    this.#schedule();
  };

  #isDue(): boolean {
    if (this.#sender.isStopped || this.#backlog.count === 0 || this.#spool?.isOpening === true) return false;
    return this.#overdue || this.#waiters.any || this.#backlog.hasFullBatch;
  }

  #schedule(): void {
    if (!this.#running && this.#isDue()) void runOwnWork(() => this.#run());
    if (this.#batchTimer !== undefined || this.#overdue || this.#closed || this.#backlog.count === 0) return;
    this.#batchTimer = startTimer(this.#settings.batchDelayMs, () => {
      this.#batchTimer = undefined;
      this.#overdue = this.#backlog.count > 0;
      this.#schedule();
    });
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (this.#isDue()) {
      const batch = this.#backlog.take();
      if (batch.length === this.#backlog.count) {
        this.#batchTimer?.cancel();
        this.#batchTimer = undefined;
        this.#overdue = false;
      }
      if (batch.length > 0) await this.#deliver(batch);
      else if (this.#spool?.isUnreadable === true) await this.#sender.pause();
      // Yield, or a `send` that does no I/O would block the event loop until the whole backlog is sent.
      if (this.#isDue()) await new Promise((resolve) => setImmediate(resolve));
    }
    this.#running = false;
    const idle = this.#backlog.count === 0 && this.#counter.unreportedDrops === 0;
    if (idle && this.#spool === undefined && !this.#endOfTurnScheduled) this.#exit.delete(this);
    this.#schedule();
  }

  async #deliver(batch: readonly Buffer[]): Promise<void> {
    const counter = this.#counter;
    counter.beginBatch();
    const before = counter.counts.delivered;
    if (!(await this.#sender.deliver(batch))) return;
    this.#backlog.release();
    this.#backlog.persist();
    if (counter.unreportedDrops > 0 && counter.counts.delivered > before && this.#backlog.hasRoom) {
      counter.reportDrops(this.#identity.name());
      // Pending flushes also wait for the `eventrail.dropped` event that was just queued.
      this.#waiters.updateRemaining(() => batch.length + this.#backlog.count);
    }
    this.#waiters.advance(batch.length);
  }

  async #drain(timeoutMs: number): Promise<boolean> {
    if (this.#closed) return this.#counter.counts.queued === 0;
    this.#backlog.persist();
    if (this.#spool === undefined) return this.#wait(timeoutMs);
    const deadline = monotonicMs() + timeoutMs;
    await runOwnWork(() => this.#spool?.adoptOrphans());
    return this.#closed ? this.#counter.counts.queued === 0 : this.#wait(msUntil(deadline));
  }

  async #drainBeforeExit(): Promise<void> {
    const { exitTimeoutMs, exitGraceMs } = this.#settings;
    if (await this.#wait(exitTimeoutMs, true)) return;
    if (exitGraceMs > 0 && this.#counter.lastError === undefined && (await this.#wait(exitGraceMs, true))) return;
    this.#gaveUp = true;
    // Prefer the earlier error to the timeout.
    const reason = describeError(this.#counter.lastError ?? 'The destination did not answer before the exit.');
    this.#sender.abortAttempt(new Error(reason));
  }

  #wait(timeoutMs: number, resetOnProgress = false): Promise<boolean> {
    const drained = this.#waiters.wait(this.#backlog.count, timeoutMs, { resetOnProgress });
    this.#sender.shortenPause();
    this.#schedule();
    return drained;
  }

  /** Spools as many in-memory events as possible, drops the rest, and returns the number dropped. */
  #abandonMemory(): number {
    this.#spool?.retryNow();
    this.#backlog.persist();
    // Some events of the batch being sent may already be counted as delivered or refused.
    const settled = this.#backlog.isTakenFromMemory ? this.#backlog.count - this.#counter.counts.queued : 0;
    const lost = this.#backlog.inMemory - settled;
    this.#backlog.clearMemory();
    this.#counter.lost(lost);
    return lost;
  }

  #undeliveredError(what: string): Error {
    const { lastError, lastErrorText } = this.#counter;
    const spooled = this.#spool?.count ?? 0;
    const kept = spooled > 0 ? ` The spool ${this.#settings.spool ?? ''} keeps ${formatEventCount(spooled)}.` : '';
    const cause = lastError === undefined ? undefined : { cause: lastError };
    return new Error(`${this.#identity.name()}: ${what}${kept}${lastErrorText}`, cause);
  }
}
