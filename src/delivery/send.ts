import type { ReportedEvent } from '../core/event/event.js';
import { describeError } from '../core/snapshot/secret-text.js';
import { eventFromJson } from '../formats/json/event-json.js';
import { DeliveryError } from './delivery-error.js';

export interface SendCall {
  /** Aborts when the attempt has timed out, or the subscriber has closed. */
  readonly signal: AbortSignal;
}

/** Resolves once the destination has the events. They are copies, without `object`. */
export type Send = (events: ReportedEvent[], call: SendCall) => Promise<void>;

/** As `Send`, given each event as the queue keeps it: UTF-8 JSON, without a line's end. */
export type SendLines = (lines: readonly Buffer[], call: SendCall) => Promise<void>;

const lineSenders = new WeakMap<Send, SendLines>();

/** A `send` for a destination that takes our JSON as it is, which spares parsing and encoding each event again. */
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
