// A row's `updatedAt` is set a little before its event's timestamp, and often by another clock. Given that very time,
// `stateAt` goes by the row.
import type { ReportedEvent } from '../../../../core/index.js';
import { isJsonObject } from '../../../../core/internal-secrets.js';
import type { EventQuery } from '../../../api/query.js';

const CHANGE_TIME = /^(last_?)?(updated?|modified)_?(at|on|time|date)?$/i;
const CREATION_TIME = /^(created?|inserted)_?(at|on|time|date)?$/i;
const ISO_TIME = /^(\d{4}-\d\d-\d\d[T ][\d:.]+)(Z|[+-]\d\d:\d\d)?$/;

/** How far a row's clock and the trail's can be apart. */
const MARGIN_NS = 60_000_000_000n;

/** Whether a field's name shows that it says when its row last changed. */
export const isChangeTime = (field: string): boolean => CHANGE_TIME.test(field);

/** In SQLite a time is often a number since 1970, or a text in UTC with no zone. */
function millisecondsOf(time: unknown): number | undefined {
  if (typeof time !== 'string' && typeof time !== 'number') return undefined;
  if (/^(\d{10}|\d{13})$/.test(String(time))) return Number(String(time).padEnd(13, '0'));
  const [, clock, zone = 'Z'] = ISO_TIME.exec(String(time)) ?? [];
  return clock === undefined ? undefined : Date.parse(clock.replace(' ', 'T') + zone);
}

/** The times, in milliseconds, that an event gives as its own. */
function ownTimesOf({ name, payload: { changes, timeField } }: ReportedEvent): number[] {
  return Object.entries(isJsonObject(changes) ? changes : {}).flatMap(([field, change]) => {
    const isOwn =
      field === timeField || isChangeTime(field) || (name.endsWith('.created') && CREATION_TIME.test(field));
    return (isOwn && isJsonObject(change) ? millisecondsOf(change.to) : undefined) ?? [];
  });
}

/** Where a replay stops: at this timestamp, or at the event with this id if that comes first. */
export interface Stop {
  readonly end: bigint;
  readonly eventId?: string;
}

/** If a change gave the row `ownTime`, the stop that keeps that change and leaves out the next with a time of its own. */
export async function stopFor(history: EventQuery, ownTime: bigint, end: bigint): Promise<Stop> {
  const ms = Number(ownTime / 1_000_000n);
  let match: ReportedEvent | undefined;
  let following: ReportedEvent | undefined;
  for await (const event of history.since(ownTime - MARGIN_NS)) {
    const times = ownTimesOf(event);
    if (times.includes(ms)) [match, following] = [event, undefined];
    else if (times.length > 0) following ??= event;
    const isPast = times.length > 0 ? Math.min(...times) > ms : event.timestamp > end + MARGIN_NS;
    if (isPast && event.timestamp >= end) break;
  }
  if (match === undefined) return { end };
  return { end: match.timestamp < end ? end : match.timestamp + 1n, ...(following && { eventId: following.id }) };
}
