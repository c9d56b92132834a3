import type { ReportedEvent } from '../core/event/event.js';
import { monotonicMs } from '../core/runtime/clock.js';
import { exitHook, type ExitTask } from '../core/runtime/exit.js';
import { setImmediate, startTimer, type Timer } from '../core/runtime/timers.js';
import { runOwnWork } from '../core/scope/flow.js';
import { describeError } from '../core/snapshot/secret-text.js';
import { Backlog } from './backlog.js';
import { BatchSender } from './batch-sender.js';
import { countOf, type DeliveryCounter } from './delivery-counter.js';
import type { DeliverySettings } from './options.js';
import { printAtExit } from './print-at-exit.js';
import type { SendLines } from './send.js';
import { Spool } from './spool/spool.js';
import { Waiters } from './waiters.js';

// A `send` that itself reports an event leaves something to deliver after every round.
const MAX_EXIT_ROUNDS = 20;

interface Identity {
  /** The subscriber's class. */
  readonly kind: string;
  name(): string;
}

/** Decides when a batch leaves the backlog: when it is full or old, when somebody waits, and when the process ends. */
export class Pipeline implements ExitTask {
  readonly #settings: DeliverySettings;
  readonly #ledger: DeliveryCounter;
  readonly #identity: Identity;
  readonly #spool: Spool | undefined;
  readonly #backlog: Backlog;
  readonly #courier: BatchSender;
  readonly #waiters = new Waiters();
  readonly #exit = exitHook();
  readonly #whyFull: string;
  #turnPending = false;
  #delay: Timer | undefined;
  #overdue = false;
  #running = false;
  #closed = false;
  #exitRounds = 0;
  #gaveUp = false;

  constructor(send: SendLines, settings: DeliverySettings, ledger: DeliveryCounter, identity: Identity) {
    this.#settings = settings;
    this.#ledger = ledger;
    this.#identity = identity;
    this.#whyFull = `The queue has no room (maxQueueBytes is ${settings.maxQueueBytes}), so events are being dropped.`;
    if (settings.spool !== undefined) this.#spool = this.#openSpool(settings.spool);
    this.#backlog = new Backlog(settings, this.#spool);
    this.#courier = new BatchSender(send, settings, {
      delivered: (count) => {
        this.#gaveUp = false;
        ledger.delivered(count);
      },
      refused: (line, error) => {
        this.#spool?.setAside(line);
        ledger.refused(line, error);
      },
      willRetry: (error) => ledger.willRetry(error),
      isHurried: () => this.#waiters.any,
    });
  }

  add(event: ReportedEvent): void {
    if (this.#closed) {
      this.#ledger.turnedAway(event, 'The subscriber is closed, so events are being dropped.');
      return;
    }
    if (this.#backlog.add(event)) this.#ledger.counts.queued++;
    else this.#ledger.turnedAway(event, this.#whyFull);
    if (this.#exit.exiting) this.atExit();
    if (this.#turnPending) return;
    this.#turnPending = true;
    this.#exit.add(this);
    // It also revives the loop for an event reported in `beforeExit`, so that `beforeExit` comes again.
    runOwnWork(() => setImmediate(this.#endTurn));
  }

  async flush(timeoutMs: number): Promise<void> {
    if (await this.#drain(timeoutMs)) return;
    throw this.#undelivered(`${countOf(this.#ledger.counts.queued)} still queued after ${timeoutMs} ms.`);
  }

  async close(timeoutMs: number): Promise<void> {
    const deadline = monotonicMs() + timeoutMs;
    // What is reported during the first wait gets what is left of the time.
    if (await this.#drain(timeoutMs)) await this.#drain(Math.max(0, deadline - monotonicMs()));
    this.#closed = true;
    this.#courier.stop();
    this.#delay?.cancel();
    this.#exit.delete(this);
    const left = this.#ledger.counts.queued;
    const lost = this.#abandonMemory();
    this.#ledger.untoldDrops = 0;
    this.#spool?.close();
    this.#waiters.failAll();
    if (lost > 0) throw this.#undelivered(`closed with ${countOf(lost)} undelivered, and now lost.`);
    if (left > 0) throw this.#undelivered(`closed with ${countOf(left)} undelivered.`);
  }

  beforeExit(): void {
    if (this.#gaveUp || this.#backlog.count === 0 || ++this.#exitRounds > MAX_EXIT_ROUNDS) return;
    void this.#drainBeforeExit();
  }

  atExit(): void {
    this.#courier.stop();
    this.#abandonMemory();
    this.#spool?.removeDelivered();
    const ledger = this.#ledger;
    const name = this.#identity.name();
    if (ledger.untoldDrops > 0) {
      const advice = this.#gaveUp ? '' : ' Await reporter.flush() before the process exits.';
      printAtExit(`${name}: exiting with ${countOf(ledger.untoldDrops)} lost.${ledger.lastErrorText || advice}`);
    } else if (this.#gaveUp && ledger.counts.queued > 0) {
      printAtExit(this.#undelivered(`exiting with ${countOf(ledger.counts.queued)} undelivered.`).message);
    }
    ledger.untoldDrops = 0;
    this.#gaveUp = false;
  }

  #openSpool(directory: string): Spool {
    const ledger = this.#ledger;
    const spool = new Spool(directory, this.#settings, this.#identity.kind, {
      onError: (error) => ledger.host.onError(error),
      adopted: (count, damaged) => {
        ledger.counts.queued += count + damaged;
        ledger.lost(damaged);
        // They go ahead of this process's own events.
        this.#waiters.extend((left) => left + count);
        this.#overdue ||= count > 0;
        this.#schedule();
      },
      lost: (count) => {
        ledger.lost(count);
        this.#waiters.passed(count);
      },
      hasRoomAgain: () => this.#backlog.persist(),
    });
    this.#exit.add(this);
    return spool;
  }

  readonly #endTurn = (): void => {
    this.#turnPending = false;
    if (this.#closed) return;
    this.#backlog.persist();
    this.#schedule();
  };

  #isDue(): boolean {
    if (this.#courier.isStopped || this.#backlog.count === 0 || this.#spool?.isOpening === true) return false;
    return this.#overdue || this.#waiters.any || this.#backlog.hasFullBatch;
  }

  #schedule(): void {
    if (!this.#running && this.#isDue()) void runOwnWork(() => this.#run());
    if (this.#delay !== undefined || this.#overdue || this.#closed || this.#backlog.count === 0) return;
    this.#delay = startTimer(this.#settings.batchDelayMs, () => {
      this.#delay = undefined;
      this.#overdue = this.#backlog.count > 0;
      this.#schedule();
    });
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (this.#isDue()) {
      const batch = this.#backlog.take();
      if (batch.length === this.#backlog.count) {
        this.#delay?.cancel();
        this.#delay = undefined;
        this.#overdue = false;
      }
      if (batch.length > 0) await this.#deliver(batch);
      else if (this.#spool?.isUnreadable === true) await this.#courier.pause();
      // A `send` that does no I/O would otherwise keep the application waiting for the whole backlog.
      if (this.#isDue()) await new Promise((resolve) => setImmediate(resolve));
    }
    this.#running = false;
    const idle = this.#backlog.count === 0 && this.#ledger.untoldDrops === 0;
    if (idle && this.#spool === undefined && !this.#turnPending) this.#exit.delete(this);
    this.#schedule();
  }

  async #deliver(batch: readonly Buffer[]): Promise<void> {
    const ledger = this.#ledger;
    ledger.beginBatch();
    const before = ledger.counts.delivered;
    if (!(await this.#courier.deliver(batch))) return;
    this.#backlog.release();
    this.#backlog.persist();
    if (ledger.untoldDrops > 0 && ledger.counts.delivered > before && this.#backlog.hasRoom) {
      ledger.tellOfDrops(this.#identity.name());
      // Whoever waits for the events that survived also waits for the record of those that did not.
      this.#waiters.extend(() => batch.length + this.#backlog.count);
    }
    this.#waiters.passed(batch.length);
  }

  async #drain(timeoutMs: number): Promise<boolean> {
    if (this.#closed) return this.#ledger.counts.queued === 0;
    this.#backlog.persist();
    if (this.#spool === undefined) return this.#wait(timeoutMs);
    const deadline = monotonicMs() + timeoutMs;
    await runOwnWork(() => this.#spool?.adoptOrphans());
    return this.#closed ? this.#ledger.counts.queued === 0 : this.#wait(Math.max(0, deadline - monotonicMs()));
  }

  async #drainBeforeExit(): Promise<void> {
    const { exitTimeoutMs, exitGraceMs } = this.#settings;
    if (await this.#wait(exitTimeoutMs, true)) return;
    if (exitGraceMs > 0 && this.#ledger.lastError === undefined && (await this.#wait(exitGraceMs, true))) return;
    this.#gaveUp = true;
    // An earlier failure says more than this silence does.
    const why = describeError(this.#ledger.lastError ?? 'The destination did not answer before the exit.');
    this.#courier.interrupt(new Error(why));
  }

  #wait(timeoutMs: number, patient = false): Promise<boolean> {
    const drained = this.#waiters.wait(this.#backlog.count, timeoutMs, { patient });
    this.#courier.hurry();
    this.#schedule();
    return drained;
  }

  /** Spools what it can, drops the rest, and returns how many that was. */
  #abandonMemory(): number {
    this.#spool?.retryNow();
    this.#backlog.persist();
    // Of the batch under way, some events may have been settled already.
    const settled = this.#backlog.isTakenFromMemory ? this.#backlog.count - this.#ledger.counts.queued : 0;
    const lost = this.#backlog.inMemory - settled;
    this.#backlog.clearMemory();
    this.#ledger.lost(lost);
    return lost;
  }

  #undelivered(what: string): Error {
    const { lastError, lastErrorText } = this.#ledger;
    const spooled = this.#spool?.count ?? 0;
    const kept = spooled > 0 ? ` The spool ${this.#settings.spool ?? ''} keeps ${countOf(spooled)}.` : '';
    const cause = lastError === undefined ? undefined : { cause: lastError };
    return new Error(`${this.#identity.name()}: ${what}${kept}${lastErrorText}`, cause);
  }
}
