import type { DeliveryStats, FlushOptions, ReportedEvent, Subscriber, SubscriberHost } from '../core/index.js';
import { type AuditSubscriber, BEFORE_CLOSE, coded, runOwnWork, STANDS_FOR, SUBSCRIBED_AS } from '../core/internal.js';
import { exitHook, type ExitTask } from '../core/internal-runtime.js';
import { formatEventCount } from '../delivery/delivery-counter.js';
import { printAtExit } from '../delivery/print-at-exit.js';

const MAX_WAITING = 10_000;

/** Stands in for a subscriber whose code is still loading, and buffers events until it is ready. */
export class LazySubscriber<Loaded extends Subscriber = Subscriber> implements AuditSubscriber, ExitTask {
  readonly name: string;
  readonly #load: () => Promise<Loaded>;
  readonly #lost = { dropped: 0, failed: 0 };
  readonly #exit = exitHook();
  #waiting: ReportedEvent[] = [];
  #loading: Promise<void> | undefined;
  #loaded: (Loaded & AuditSubscriber) | undefined;
  #failure: { error: unknown } | undefined;
  #host: SubscriberHost | undefined;

  constructor(name: string, load: () => Promise<Loaded>) {
    this.name = name;
    this.#load = load;
  }

  get isLoaded(): boolean {
    return this.#loaded !== undefined;
  }

  get [STANDS_FOR](): Subscriber | undefined {
    return this.#loaded;
  }

  async [BEFORE_CLOSE](): Promise<void> {
    await this.#loaded?.[BEFORE_CLOSE]?.();
  }

  /** Resolves to the subscriber once it has loaded, or rejects with the reason why it could not. */
  async loaded(): Promise<Loaded | undefined> {
    await this.#loading;
    if (this.#failure !== undefined) throw this.#failure.error;
    return this.#loaded;
  }

  attach(host: SubscriberHost): void {
    this.#host = host;
    this.#loading ??= runOwnWork(() => this.#start(host));
  }

  emit(event: ReportedEvent): unknown {
    if (this.#loaded !== undefined) return this.#loaded.emit(event);
    if (this.#failure !== undefined) this.#lost.failed++;
    else if (this.#waiting.length < MAX_WAITING) this.#waiting.push(event);
    else if (this.#lost.dropped++ === 0) {
      this.#host?.onError(
        coded(
          'EVENTS_DROPPED',
          new Error(`More than ${MAX_WAITING} events came while it was loading, so some are dropped.`),
        ),
      );
    }
    if (this.#exit.exiting) this.atExit();
    return undefined;
  }

  atExit(): void {
    const { length } = this.#waiting.splice(0);
    if (length === 0) return;
    this.#lost.dropped += length;
    printAtExit(
      `${this.name}: exiting with ${formatEventCount(length)} lost. Await reporter.flush() before the process exits.`,
    );
  }

  async flush(options?: FlushOptions): Promise<void> {
    await (await this.loaded())?.flush?.(options);
  }

  async close(options?: FlushOptions): Promise<void> {
    await this.#loading;
    await this.#loaded?.close?.(options);
  }

  stats(): DeliveryStats {
    const own = this.#loaded?.stats?.() ?? { queued: this.#waiting.length, delivered: 0, dropped: 0, failed: 0 };
    return { ...own, dropped: own.dropped + this.#lost.dropped, failed: own.failed + this.#lost.failed };
  }

  async #start(host: SubscriberHost): Promise<void> {
    this.#exit.add(this);
    try {
      const subscriber = Object.assign(await this.#load(), { [SUBSCRIBED_AS]: this });
      subscriber.attach?.(host);
      // The list can grow during this loop, if the subscriber reports events about itself.
      for (const event of this.#waiting) subscriber.emit(event);
      this.#loaded = subscriber;
    } catch (error) {
      this.#failure = { error };
      this.#lost.failed += this.#waiting.length;
      host.onError(error);
    }
    this.#waiting = [];
    this.#exit.delete(this);
  }
}
