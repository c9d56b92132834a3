import { coded, draftOwnRecord, filteredCopy, retryAdviceOf, runOwnWork } from '../../../../core/internal.js';
import {
  backoffMs,
  monotonicMs,
  Reminders,
  startTimer,
  type Timer,
  withTimeout,
} from '../../../../core/internal-runtime.js';
import { describeError, OWN_PAYLOAD_FIELDS } from '../../../../core/internal-secrets.js';
import { Drain } from '../../../database/drain.js';
import { ownTurn } from '../../../drivers/own-turn.js';
import type { FeatureHost } from '../../feature.js';
import { errorTexts } from '../errors.js';
import { HandlerRows, isSuspect } from './rows.js';
import { depthOf, type HandlerSettings, type Job, type RunFailure, Runner } from './run.js';
import { BATCH_EVENTS, FRESH_MS, goneText, newestDelivery, readEvents, RENEW_MS } from '../owed.js';
import type { Served } from '../served.js';

const FAILED = 'eventrail.handler.failed';
/** After a run as short as this, more events are claimed than can start at once (bench: bus). */
const QUICK_MS = 25;
const TURN_MS = 5;
const LONGEST_RETRY_AFTER_MS = 3_600_000;

type Failure = RunFailure & Job & { readonly pauseMs: number | undefined };

/** What has ended in this process, and is not recorded yet. */
interface Ended {
  readonly done: bigint[];
  readonly released: bigint[];
  readonly failures: Failure[];
}

/** Runs one handler in this process. Each pass of its drain is one exchange with the database, and runs go on meanwhile. */
export class Handler implements Served {
  readonly name: string;
  readonly #host: FeatureHost;
  readonly #settings: HandlerSettings;
  readonly #rows: HandlerRows;
  readonly #runner: Runner;
  readonly #drain: Drain;
  /** Told the depth of each run that ends. */
  readonly #onRun: (depth: number) => void;
  readonly #reminders = new Reminders();
  readonly #keepAlive: Timer | undefined;
  readonly #running = new Map<Job, { controller: AbortController; ended: Promise<void> }>();
  readonly #ended: Ended = { done: [], released: [], failures: [] };
  #waiting: Job[] = [];
  #quickRuns = 0;
  #turnEndsAt = 0;
  #reclaimAt = 0;
  #hurrying = 0;
  #closing: Promise<void> | undefined;

  constructor(host: FeatureHost, settings: HandlerSettings, onRun: (depth: number) => void) {
    const { name, ordered, retryDelayMs, maxRetryDelayMs, keepAlive } = (this.#settings = settings);
    this.name = name;
    this.#host = host;
    this.#onRun = onRun;
    const longestPauseMs = Math.max(retryDelayMs, maxRetryDelayMs, LONGEST_RETRY_AFTER_MS);
    this.#rows = new HandlerRows(host.database, name, ordered, longestPauseMs);
    this.#runner = new Runner(host, settings, this.#rows);
    this.#drain = new Drain(`Events for the handler "${name}"`, () => this.#exchange(), this.#onError, Infinity);
    if (keepAlive) this.#keepAlive = runOwnWork(() => startTimer(Infinity, () => undefined, { keepAlive }));
  }

  owe(): void {
    this.#drain.wake(0);
  }

  polled(hasWork: boolean): void {
    if (hasWork) this.#drain.wake(0);
  }

  async flush(timeoutMs: number, retryNow: boolean): Promise<void> {
    let last: bigint | undefined;
    const isDone = async (): Promise<boolean> => {
      last ??= await newestDelivery(this.#host.database.session);
      // A transactional run's row is gone before its events have reached the other subscribers.
      if ([...this.#running.keys()].some(({ seq }) => seq <= (last as bigint))) return false;
      return !(await this.#rows.hasWork(last, retryNow));
    };
    this.#hurrying += Number(retryNow);
    await this.#drain.flush(timeoutMs, { isDone }).finally(() => (this.#hurrying -= Number(retryNow)));
  }

  /** Aborts the runs, and waits for them up to `timeoutMs`. What has not finished goes back, and loses no attempt. */
  close(timeoutMs: number): Promise<void> {
    const close = async (): Promise<void> => {
      const runs = [...this.#running.values()];
      this.#keepAlive?.cancel();
      for (const { controller } of runs) controller.abort(new Error(`The handler "${this.name}" is stopping.`));
      await withTimeout(Promise.all(runs.map(({ ended }) => ended)), timeoutMs, Error).catch(() => undefined);
      await this.#drain.stop();
      this.#ended.released.push(...[...this.#running.keys(), ...this.#waiting.splice(0)].map(({ seq }) => seq));
      this.#running.clear();
      // If this fails, another process takes them over when the lease has run out.
      if (Object.values(this.#ended).flat().length > 0) await this.#exchange().catch(this.#onError);
    };
    return (this.#closing ??= runOwnWork(() => Promise.resolve().then(close)));
  }

  readonly #onError = (cause: unknown): void => {
    this.#host.onError(
      coded('OUTBOX_FAILED', new Error(`The handler "${this.name}": ${describeError(cause)}`, { cause })),
    );
  };

  async #exchange(): Promise<boolean> {
    const { session } = this.#host.database;
    const now = monotonicMs();
    this.#giveBack(({ readAt }) => now - readAt > FRESH_MS);
    const ended = this.#ended;
    const [done, released, failures] = [[...ended.done], [...ended.released], [...ended.failures]];
    const held = [...this.#running.keys(), ...this.#waiting];
    const wanted = this.#wanted();
    const texts = await errorTexts(this.#host, failures);
    const { claims, recorded, nextRetryMs } = await this.#rows.exchange({
      done,
      released,
      failed: failures.map((failure, at) => ({ ...failure, text: texts[at] as string })),
      held: new Set(held.map(({ seq }) => seq)),
      wanted,
      hasSuspect: held.some(isSuspect),
      reclaims: now >= this.#reclaimAt,
      hurries: this.#hurrying > 0,
    });
    if (now >= this.#reclaimAt) this.#reclaimAt = now + RENEW_MS / 2;
    ended.done.splice(0, done.length);
    ended.released.splice(0, released.length);
    ended.failures.splice(0, failures.length);
    for (const failure of failures) if (recorded.has(failure.seq)) await this.#report(failure);
    const events = await readEvents(
      session,
      claims.map(({ id }) => id),
    );
    const readAt = monotonicMs();
    const gone = claims.filter(({ id }) => !events.has(id));
    ended.done.push(...gone.map(({ seq }) => seq));
    if (gone.length > 0) this.#onError(goneText(gone.length));
    for (const claim of claims) {
      const event = events.get(claim.id);
      if (event !== undefined) this.#waiting.push({ ...claim, event, readAt });
    }
    this.#startRuns();
    // The claim may have been cut short, or be all of one target.
    const mayHaveMore = claims.length > 0 && this.#running.size < this.#settings.concurrency;
    if (gone.length > 0 || mayHaveMore) this.#drain.wake(0);
    if (this.#running.size > 0) this.#drain.wake(RENEW_MS);
    if (this.#waiting.length > 0) this.#drain.wake(FRESH_MS + 1);
    this.#drain.wake(Math.max(1, nextRetryMs));
    return true;
  }

  #wanted(): number {
    const ahead = Math.min(2 * this.#quickRuns, BATCH_EVENTS) - this.#waiting.length;
    const free = this.#settings.concurrency - this.#running.size;
    this.#quickRuns = 0;
    return this.#closing === undefined ? Math.min(free + Math.max(0, ahead), BATCH_EVENTS) : 0;
  }

  #giveBack(picks: (job: Job) => boolean): void {
    this.#ended.released.push(...this.#waiting.filter(picks).map(({ seq }) => seq));
    this.#waiting = this.#waiting.filter((job) => !picks(job));
  }

  #sharesLane(job: Job, other: Job): boolean {
    return this.#settings.ordered && job.lane !== '0' && job.lane === other.lane;
  }

  #startRuns(): void {
    const now = monotonicMs();
    const canStart = (job: Job): boolean =>
      now - job.readAt <= FRESH_MS &&
      !(this.#settings.ordered && [...this.#running.keys()].some((other) => this.#sharesLane(job, other)));
    while (this.#closing === undefined && this.#running.size < this.#settings.concurrency) {
      const at = this.#waiting.findIndex(canStart);
      if (at < 0) return;
      const [job] = this.#waiting.splice(at, 1) as [Job];
      const controller = new AbortController();
      this.#running.set(job, { controller, ended: this.#run(job, controller) });
    }
  }

  async #run(job: Job, controller: AbortController): Promise<void> {
    const startedAt = monotonicMs();
    const failure = await this.#runner.run(job, controller);
    if (monotonicMs() - startedAt < QUICK_MS && failure === undefined) this.#quickRuns++;
    // Handlers that do no I/O would otherwise keep the event loop for a whole batch.
    if (monotonicMs() > this.#turnEndsAt) {
      await ownTurn();
      this.#turnEndsAt = monotonicMs() + TURN_MS;
    }
    if (!this.#running.delete(job)) return;
    this.#onRun(depthOf(job.event));
    if (failure === undefined) this.#ended.done.push(job.seq);
    else if (this.#closing !== undefined) this.#ended.released.push(job.seq);
    else this.#fail(job, failure);
    this.#startRuns();
    this.#drain.wake(0);
  }

  #fail(job: Job, failure: RunFailure): void {
    const attempts = job.attempts + 1;
    const isLast = !failure.retry || attempts >= this.#settings.attempts;
    const pauseMs = Math.max(backoffMs(Math.min(attempts, 64), this.#settings), retryAdviceOf(failure.error).afterMs);
    this.#ended.failures.push({ ...job, ...failure, attempts, pauseMs: isLast ? undefined : pauseMs });
    this.#giveBack((other) => this.#sharesLane(job, other));
  }

  async #report({ event, error, attempts, pauseMs, work }: Failure): Promise<void> {
    const { handle, commit, onError } = this.#host;
    if (this.#reminders.isDue(pauseMs === undefined ? 'dead' : 'retry')) {
      const outcome = pauseMs === undefined ? 'which is now a dead letter' : 'and will try again';
      const message = `The handler "${this.name}" failed on "${event.name}", ${outcome}: ${describeError(error)}`;
      onError(coded('HANDLER_FAILED', new Error(message, { cause: error })));
    }
    // Handlers of this very event could otherwise go on failing on each other's failures.
    if (pauseMs !== undefined || event.name === FAILED) return;
    const given = { handler: this.name, event: event.name, eventId: event.id, attempts, error };
    const payload = filteredCopy(handle, given, { own: OWN_PAYLOAD_FIELDS.get(FAILED) });
    // With the same references, it is erased whenever its event is.
    const options = { level: 'error', target: event.target, group: event.group } as const;
    try {
      (await commit(work.enter(() => draftOwnRecord(handle, FAILED, payload, options))))();
    } catch (cause) {
      this.#onError(cause);
    }
  }
}
