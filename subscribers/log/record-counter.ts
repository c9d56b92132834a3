import type { DeliveryStats, SubscriberHost } from '../../src/core/index.js';
import { coded, FailureReporter, runOwnWork } from '../../src/core/internal.js';
import { Reminders, withTimeout } from '../../src/core/internal-runtime.js';
import { describeError, hideUrlSecrets } from '../../src/core/internal-secrets.js';

const recordsText = (count: number): string => (count === 1 ? '1 record' : `${count} records`);

/** Counts one destination's delivered and lost records. Each kind of error is reported at most once a minute. */
export class RecordCounter {
  readonly counts: DeliveryStats = { queued: 0, delivered: 0, dropped: 0, failed: 0 };
  host: SubscriberHost | undefined;
  readonly #subscriber: string;
  readonly #place: string;
  readonly #reminders = new Reminders();
  readonly #waiters = new Set<() => void>();
  readonly #unreported: Error[] = [];
  #lastError: Error | undefined;
  #lostSinceFlush = 0;
  #lostSinceNotice = 0;
  #recovered = false;

  constructor(subscriber: string, place: string) {
    this.#subscriber = subscriber;
    this.#place = hideUrlSecrets(place);
  }

  delivered(count: number): void {
    if (count === 0) return;
    this.counts.delivered += count;
    this.#recovered = this.#lostSinceNotice > 0;
    this.#settle(count);
  }

  /** The destination refused these records, or could not be opened. */
  failed(count: number, cause: unknown): void {
    this.counts.failed += count;
    this.#lose(count, cause);
  }

  /** The destination is too far behind to take these records. */
  dropped(count: number, why: string): void {
    this.counts.dropped += count;
    this.#lose(count, why);
  }

  /** Queues an error for `report`, without counting a lost record. `action` follows "Cannot" in the message. */
  addError(action: string, cause: unknown): void {
    const { code } = Object(cause) as NodeJS.ErrnoException;
    const kind = `${action} ${code ?? describeError(cause)}`;
    if (!this.#reminders.isDue(kind)) return;
    const error = new Error(`Cannot ${action} the log ${this.#place}: ${describeError(cause)}`, { cause });
    this.#unreported.push(code === undefined ? error : Object.assign(error, { code }));
    if (action === 'write to') this.#lastError = error;
  }

  /** Reports queued errors and past losses. A handler may report events, so never call this during a write. */
  report(): void {
    if (this.#unreported.length > 0) {
      for (const error of this.#unreported.splice(0)) {
        if (this.host === undefined) new FailureReporter().report(error);
        else this.host.onError(coded('LOG_FAILED', error));
      }
    }
    if (!this.#recovered) return;
    const payload = { subscriber: this.#subscriber, count: this.#lostSinceNotice };
    this.#recovered = false;
    this.#lostSinceNotice = 0;
    runOwnWork(() => this.host?.notify('eventrail.dropped', payload, 'warn'));
  }

  /** Resolves once the records now queued are written. Rejects if any has been lost since the last call. */
  async confirm(timeoutMs: number): Promise<void> {
    const { counts } = this;
    if (counts.queued > 0) {
      const target = counts.delivered + counts.failed + counts.queued;
      let check = (): void => undefined;
      const reached = new Promise<void>((resolve) => {
        check = () => {
          if (counts.delivered + counts.failed >= target) resolve();
        };
      });
      const late = (): Error =>
        new Error(`The log ${this.#place} has not taken ${recordsText(counts.queued)} after ${timeoutMs} ms.`);
      this.#waiters.add(check);
      await withTimeout(reached, timeoutMs, late).finally(() => this.#waiters.delete(check));
    }
    const lost = this.#lostSinceFlush;
    this.#lostSinceFlush = 0;
    if (lost > 0)
      throw new Error(`Lost ${recordsText(lost)}. ${this.#lastError?.message ?? ''}`, { cause: this.#lastError });
  }

  #lose(count: number, cause: unknown): void {
    this.#lostSinceFlush += count;
    this.#lostSinceNotice += count;
    this.#recovered = false;
    this.addError('write to', cause);
    this.#settle(count);
  }

  #settle(count: number): void {
    this.counts.queued -= count;
    if (this.#waiters.size > 0) for (const check of this.#waiters) check();
  }
}
