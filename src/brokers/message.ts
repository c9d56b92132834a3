import { isUtf8 } from 'node:buffer';
import type { ReportedEvent } from '../core/index.js';
import { eventFromJson } from '../formats/json/event-json.js';

/** Version 1: one event per message, as the JSON of a log line. The version is in a field or header of its own. */
export const MESSAGE_VERSION = '1';

export interface BrokerMessage {
  /** The message's position in the stream. */
  readonly id: string;
  readonly version: string | undefined;
  readonly body: Buffer | undefined;
}

/** Throws an error that says why the message cannot be read, without quoting it. */
export function eventOfMessage({ version, body }: BrokerMessage): ReportedEvent {
  if (version === undefined || body === undefined) throw new TypeError('It is not a message of eventrail.');
  if (version !== MESSAGE_VERSION) {
    const which = /^\d{1,6}$/.test(version) ? `version ${version}` : 'an unknown version';
    throw new TypeError(`It is of ${which}, and this worker reads version ${MESSAGE_VERSION}.`);
  }
  if (!isUtf8(body)) throw new TypeError('It is not UTF-8.');
  return eventFromJson(body.toString());
}
