import type { ReportedEvent } from '../core/index.js';
import { coded, runOwnWork } from '../core/internal.js';
import { monotonicMs, sleep, withTimeout } from '../core/internal-runtime.js';
import { Backlog } from './backlog.js';
import { BatchSender } from './batch-sender.js';
import { bytesOf } from './chunk.js';
import { type DeliveryCounter, formatEventCount } from './delivery-counter.js';
import type { DeliverySettings } from './options.js';
import type { SubscriberIdentity } from './pipeline.js';
import type { SendLines } from './send.js';

// Cloudflare cancels `waitUntil` work 30 seconds after the response.
const GIVE_UP_MS = 25_000;
// A timer that is this late was cancelled with its request.
const LATE_TIMER_MS = 1000;

/** The batches that one request is sending. */
interface Delivery {
  readonly sender: BatchSender;
  readonly bytes: number;
  readonly deadline: number;
  /** How many events are neither delivered nor refused yet. */
  left: number;
  ended?: Promise<void>;
}

function waitUntil(work: Promise<unknown>): void {
  (process.getBuiltinModule('cloudflare:workers') as { waitUntil(work: Promise<unknown>): void }).waitUntil(work);
}

/**
 * Takes the place of `Pipeline` on Cloudflare Workers. There, timers and connections belong to the request that made
 * them and die with it, so no loop can serve the whole queue. Instead, the request that reports an event waits for
 * `batchDelayMs` under `waitUntil`, and then sends all that has been queued, alongside any earlier deliveries.
 */
export class WaitUntilPipeline {
  readonly #send: SendLines;
  readonly #settings: DeliverySettings;
  readonly #counter: DeliveryCounter;
  readonly #identity: SubscriberIdentity;
  readonly #deliveries = new Set<Delivery>();
  #backlog: Backlog | undefined;
  #scheduledUntil = -Infinity;
  #closed = false;

  constructor(send: SendLines, settings: DeliverySettings, counter: DeliveryCounter, identity: SubscriberIdentity) {
    if (settings.spool !== undefined)
      throw new TypeError(`${identity.kind} cannot have a spool: a Worker has no disk.`);
    this.#send = send;
    this.#settings = settings;
    this.#counter = counter;
    this.#identity = identity;
  }

  add(event: ReportedEvent): void {
    const now = monotonicMs();
    // The request that was sending these was cancelled.
    for (const delivery of this.#deliveries) if (now > delivery.deadline + LATE_TIMER_MS) this.#end(delivery);
    if (this.#closed) this.#counter.dropped(event, 'The subscriber is closed, so events are being dropped.');
    else if ((this.#backlog ??= this.#newBacklog()).add(event)) this.#counter.counts.queued++;
    else this.#counter.dropped(event, 'The queue has no room (see maxQueueBytes), so events are being dropped.');
    if (now < this.#scheduledUntil) return;
    try {
      const { batchDelayMs } = this.#settings;
      // This call throws outside a request, where a timer would too. The next request then sends the event.
      waitUntil(Promise.resolve());
      waitUntil(runOwnWork(() => sleep(batchDelayMs).then(() => this.#sendQueued())));
      this.#scheduledUntil = now + batchDelayMs + LATE_TIMER_MS;
    } catch {
      this.#scheduledUntil = -Infinity;
    }
  }

  async flush(timeoutMs: number): Promise<void> {
    const { counts } = this.#counter;
    const { dropped } = counts;
    waitUntil(runOwnWork(() => this.#sendQueued()));
    const failure = (what: string): Error =>
      new Error(`${this.#identity.name()}: ${what}${this.#counter.lastErrorText}`);
    await withTimeout(Promise.all([...this.#deliveries].flatMap(({ ended }) => ended ?? [])), timeoutMs, () =>
      failure(`${formatEventCount(counts.queued)} still queued after ${timeoutMs} ms.`),
    );
    if (counts.dropped > dropped) throw failure(`${formatEventCount(counts.dropped - dropped)} lost.`);
  }

  async close(timeoutMs: number): Promise<void> {
    this.#closed = true;
    await this.flush(timeoutMs).finally(() => {
      for (const delivery of this.#deliveries) this.#end(delivery);
    });
  }

  #newBacklog(): Backlog {
    const sending = [...this.#deliveries].reduce((sum, { bytes }) => sum + bytes, 0);
    return new Backlog({ ...this.#settings, maxQueueBytes: this.#settings.maxQueueBytes - sending }, undefined);
  }

  async #sendQueued(): Promise<void> {
    const backlog = this.#backlog;
    this.#backlog = undefined;
    this.#scheduledUntil = -Infinity;
    if (backlog === undefined || backlog.count === 0) return;
    const left = backlog.count;
    const batches: (readonly Buffer[])[] = [];
    while (backlog.count > 0) {
      batches.push(backlog.take());
      backlog.release();
    }
    const counter = this.#counter;
    const sender = new BatchSender(this.#send, this.#settings, {
      delivered: (count) => {
        delivery.left -= count;
        counter.delivered(count);
        if (counter.unreportedDrops > 0) counter.reportDrops(this.#identity.name());
      },
      refused: (lines, count, error) => {
        delivery.left -= count;
        counter.refused(lines, count, error);
      },
      willRetry: (error) => counter.willRetry(error),
      hasWaiters: () => false,
    });
    const delivery: Delivery = { sender, left, bytes: bytesOf(batches.flat()), deadline: monotonicMs() + GIVE_UP_MS };
    const sendAll = async (): Promise<void> => {
      for (const batch of batches) {
        counter.beginBatch();
        await sender.deliver(batch);
      }
    };
    const end = (): void => this.#end(delivery);
    this.#deliveries.add(delivery);
    await (delivery.ended = withTimeout(sendAll(), GIVE_UP_MS, Error).then(end, end));
  }

  #end(delivery: Delivery): void {
    if (!this.#deliveries.delete(delivery)) return;
    delivery.sender.stop();
    if (delivery.left === 0) return;
    const counter = this.#counter;
    const isFirstLoss = counter.unreportedDrops === 0;
    counter.lost(delivery.left);
    const problem = `Lost ${formatEventCount(delivery.left)}: a Worker cannot go on retrying after its request.`;
    if (isFirstLoss) counter.host.onError(coded('EVENTS_DROPPED', new Error(`${problem}${counter.lastErrorText}`)));
  }
}
