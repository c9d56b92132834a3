import type { DeliveryStats, ReportedEvent } from '../../src/core/index.js';
import { exitHook, monotonicMs, msUntil, setImmediate, withTimeout } from '../../src/core/internal-runtime.js';
import type { Encoder } from '../../src/formats/encoders.js';
import { Batch } from './batch.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

/**
 * Encodes events for one destination, and writes them when the buffer is full, the event loop turn ends or the process
 * exits. sonic-boom buffers too, but it takes strings or copies, has no exit hook and does not count losses.
 */
export class Channel {
  readonly counter: RecordCounter;
  readonly #encode: Encoder;
  readonly #sink: Sink;
  readonly #batch: Batch;
  readonly #sync: boolean;
  readonly #exit = exitHook();
  #scheduled = false;
  #wroteError = false;

  constructor(
    encode: Encoder,
    sink: Sink,
    counter: RecordCounter,
    { sync, isBinary }: { sync: boolean; isBinary: boolean },
  ) {
    this.counter = counter;
    this.#encode = encode;
    this.#sink = sink;
    this.#batch = new Batch(isBinary);
    this.#sync = sync;
  }

  /** The hot path: no allocation and, usually, no system call. */
  add(event: ReportedEvent): void {
    const batch = this.#batch;
    const { out } = batch;
    const start = out.length;
    try {
      this.#encode(event, out);
    } catch (error) {
      out.length = start;
      throw error;
    }
    if (out.length === start) this.counter.counts.delivered++;
    else if (batch.endRecord() || this.#sync || this.#exit.exiting || this.#isUrgent(event)) this.write();
    else if (!this.#scheduled) this.#schedule();
  }

  /**
   * After an error the process may hang, run out of memory or abort, and then no exit hook runs. Later errors of the
   * same turn are buffered, so that a burst of them stays cheap.
   */
  #isUrgent({ level }: ReportedEvent): boolean {
    if (level !== 'error' || this.#wroteError) return level === 'fatal';
    this.#wroteError = true;
    if (!this.#scheduled) this.#schedule();
    return true;
  }

  write(): void {
    const batch = this.#batch;
    if (batch.count === 0) return;
    this.counter.counts.queued += batch.count;
    this.#sink.write(batch);
    batch.clear();
    if (this.#exit.exiting) this.#sink.atExit?.();
    this.counter.report();
  }

  atExit(): void {
    this.write();
  }

  async flush(timeoutMs: number): Promise<void> {
    const deadline = monotonicMs() + timeoutMs;
    this.#sink.refresh?.();
    this.write();
    // Writing may have queued an `eventrail.dropped` event.
    this.write();
    await this.counter.confirm(timeoutMs);
    const backgroundWork = this.#sink.backgroundWork?.();
    // The records are already written, so a slow compression does not fail the flush.
    if (backgroundWork) await withTimeout(backgroundWork, msUntil(deadline), Error).catch(() => undefined);
  }

  async close(timeoutMs: number): Promise<void> {
    try {
      await this.flush(timeoutMs);
    } finally {
      this.write();
      this.#sink.close?.();
    }
  }

  stats(): DeliveryStats {
    const { counts } = this.counter;
    return { ...counts, queued: counts.queued + this.#batch.count };
  }

  #schedule(): void {
    this.#scheduled = true;
    this.#exit.add(this);
    setImmediate(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    this.#scheduled = this.#wroteError = false;
    this.#exit.delete(this);
    this.write();
  };
}
