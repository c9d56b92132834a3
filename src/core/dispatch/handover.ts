// How an outbox gives events to a subscriber that has a queue of its own. The events skip that queue: a copy in it would
// outlive an erasure, hold up the exit, and be called lost though the database still has it.
import type { Delays } from '../runtime/backoff.js';
import type { ReportedEvent } from '../event/event.js';
import { FlowSlot } from '../scope/flow.js';

export interface SendResult {
  /** By index, the events that need no further attempt: `undefined` if delivered, or else why they were refused. */
  readonly settled: ReadonlyMap<number, Error | undefined>;
  /** Set if the rest of the batch is to be retried. */
  readonly failure?: { readonly error: unknown; readonly delays: Delays } | undefined;
}

/** Makes one attempt to send as many of the first events as fit in a batch. It keeps none, and never rejects. */
export type SendOnce = (events: readonly ReportedEvent[], signal: AbortSignal) => Promise<SendResult>;

/** Returns false for an event that is not the one being handed over, which the subscriber then queues as usual. */
export type TakeBack = (event: ReportedEvent, send: SendOnce, subscriber: object) => boolean;

/** Set during an outbox's call of `emit`, so that it also reaches a subscriber inside a wrapper. */
export const handover = new FlowSlot<TakeBack>('handover.v1');

// `instanceof` would miss an error from the package's other build, or from another copy of it.
export const DELIVERY_ERROR = Symbol.for('eventrail.DeliveryError');

const MAX_RETRY_AFTER_MS = 3_600_000;

/** What an error asks for. Any but a `DeliveryError` is to be retried, after the usual pause. */
export function retryAdviceOf(error: unknown): { retry: boolean; afterMs: number } {
  if (!(DELIVERY_ERROR in Object(error))) return { retry: true, afterMs: 0 };
  const { retry, retryAfterMs = 0 } = error as { retry: boolean; retryAfterMs?: number };
  return { retry, afterMs: retryAfterMs > 0 ? Math.min(retryAfterMs, MAX_RETRY_AFTER_MS) : 0 };
}
