import type { ReportedEvent } from '../../src/core/event/event.js';
import type { DeliveryStats } from '../../src/core/event/subscriber.js';
import { monotonicMs } from '../../src/core/runtime/clock.js';
import { exitHook } from '../../src/core/runtime/exit.js';
import { setImmediate, withTimeout } from '../../src/core/runtime/timers.js';
import type { Encoder } from '../../src/formats/encoders.js';
import { Batch } from './batch.js';
import type { RecordCounter } from './record-counter.js';
import type { Sink } from './sink.js';

/**
 * Encodes events for one destination, and writes them when the buffer is full, the turn ends or the process does.
 * sonic-boom would do the middle part, but it takes strings or copies, and has no exit hook and no count of losses.
 */
export class Channel {
  readonly tally: RecordCounter;
  readonly #encode: Encoder;
  readonly #sink: Sink;
  readonly #batch: Batch;
  readonly #sync: boolean;
  readonly #exit = exitHook();
  #scheduled = false;

  constructor(
    encode: Encoder,
    sink: Sink,
    tally: RecordCounter,
    { sync, isBinary }: { sync: boolean; isBinary: boolean },
  ) {
    this.tally = tally;
    this.#encode = encode;
    this.#sink = sink;
    this.#batch = new Batch(isBinary);
    this.#sync = sync;
  }

  /** The hot path: it allocates nothing and calls nothing outside the process. */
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
    if (out.length === start) this.tally.counts.delivered++;
    // What follows a fatal event may be an end that runs no exit hook, such as process.abort().
    else if (batch.endRecord() || this.#sync || this.#exit.exiting || event.level === 'fatal') this.write();
    else if (!this.#scheduled) this.#schedule();
  }

  write(): void {
    const batch = this.#batch;
    if (batch.count === 0) return;
    this.tally.counts.queued += batch.count;
    this.#sink.write(batch);
    batch.clear();
    if (this.#exit.exiting) this.#sink.atExit?.();
    this.tally.tell();
  }

  atExit(): void {
    this.write();
  }

  async flush(timeoutMs: number): Promise<void> {
    const deadline = monotonicMs() + timeoutMs;
    this.#sink.refresh?.();
    this.write();
    // Writing may have led to word of earlier losses.
    this.write();
    await this.tally.confirm(timeoutMs);
    const chores = this.#sink.chores?.();
    // The records are safe by now, so a compression that takes longer is no failure.
    if (chores) await withTimeout(chores, Math.max(deadline - monotonicMs(), 0), Error).catch(() => undefined);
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
    const { counts } = this.tally;
    return { ...counts, queued: counts.queued + this.#batch.count };
  }

  #schedule(): void {
    this.#scheduled = true;
    this.#exit.add(this);
    setImmediate(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    this.#scheduled = false;
    this.#exit.delete(this);
    this.write();
  };
}
