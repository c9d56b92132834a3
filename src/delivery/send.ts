import type { ReportedEvent } from '../core/index.js';
import { describeError } from '../core/internal-secrets.js';
import { eventFromJson } from '../formats/json/event-json.js';
import { DeliveryError } from './delivery-error.js';

/** The second argument of `send`. */
export interface SendCall {
  /** Aborts when the attempt has timed out, or the subscriber has closed. */
  readonly signal: AbortSignal;
}

/** Sends one batch, and resolves once the destination has the events. The events are copies, without `object`. */
export type Send = (events: ReportedEvent[], call: SendCall) => Promise<void>;

/** Like `Send`, but receives each event as the queue stores it: UTF-8 JSON without a trailing newline. */
export type SendLines = (lines: readonly Buffer[], call: SendCall) => Promise<void>;

const lineSenders = new WeakMap<Send, SendLines>();

/**
 * Lets `BatchingSubscriber` pass the queued JSON lines straight to `sendLines`, which avoids parsing and encoding each
 * event again. The returned function is only a token for its constructor, and rejects if it is called.
 */
export function sendingLines(sendLines: SendLines): Send {
  const token: Send = () => Promise.reject(new TypeError('Pass this function to BatchingSubscriber as it is.'));
  lineSenders.set(token, sendLines);
  return token;
}

export function eventOfLine(line: Buffer): ReportedEvent {
  try {
    return eventFromJson(line.toString());
  } catch (cause) {
    throw new DeliveryError(`What was given to emit() is not an event. ${describeError(cause)}`, { retry: false });
  }
}

export function lineSenderOf(send: Send): SendLines {
  return lineSenders.get(send) ?? ((lines, call) => send(lines.map(eventOfLine), call));
}
