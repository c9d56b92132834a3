import type { Ref, ReportedEvent } from '../../../../core/index.js';
import { FILTERED } from '../../../../core/internal-secrets.js';
import type { EventQuery } from '../../../api/query.js';
import type { RowState } from '../../../api/store.js';
import { olderFormOf } from '../../../events/compound-id.js';
import type { FeatureHost } from '../../feature.js';
import { type TriggerChange, turnsOf } from '../triggers/gaps.js';
import { isCut, isErased, Replay, timeOf, verbOf } from './replay.js';
import { stopFor } from './row-time.js';
import { tables } from '../schema.js';
import type { Doubt } from '../triggers/watch.js';

const VERBS = ['created', 'updated', 'upserted', 'deleted'];

/** The reason that a write which named no row gives, if there is one. `erase` may have taken its count too. */
async function bulkWriteAmong(writes: EventQuery, mayBeErased: boolean): Promise<string | undefined> {
  const reasonOf = (write: ReportedEvent): string => `A write at ${timeOf(write)} did not say which rows it changed.`;
  const counted = await writes.where('count', (count) => typeof count === 'number' && count > 0).first();
  if (counted !== undefined || !mayBeErased) return counted && reasonOf(counted);
  for await (const write of writes) if (write.target === undefined && isErased(write)) return reasonOf(write);
  return undefined;
}

/** Whether the row got another id after its last event. */
async function wasRenamed(updates: EventQuery, id: string, last: ReportedEvent): Promise<boolean> {
  for (const form of new Set([id, olderFormOf(id), last.target?.id ?? id])) {
    const renames = await updates.where('previousId', form).all();
    if (renames.some((event) => event.timestamp > last.timestamp || event.id > last.id)) return true;
  }
  return false;
}

/**
 * Replays a row's events from before `end`, and looks for every sign that one is missing. `ownTime` is the time that
 * was asked for, if it could be the row's own.
 */
export async function stateAt(
  { database, events, hasTables }: FeatureHost,
  ref: Ref,
  asked: { readonly end: bigint; readonly ownTime: bigint | undefined },
  doubts: readonly Doubt[],
): Promise<RowState> {
  const ofModels = events.source('model');
  const history = ofModels.target(ref);
  const { end, eventId } =
    asked.ownTime === undefined ? { ...asked, eventId: undefined } : await stopFor(history, asked.ownTime, asked.end);
  const turns = (await database.has(tables)) ? await turnsOf(database.session, ref.type, end) : [];
  const replay = new Replay(ref.id);
  const ahead = [...turns];
  const passTurns = (before: bigint): void => {
    while ((ahead[0]?.timestamp ?? before) < before) replay.pass(ahead.shift() as TriggerChange);
  };
  let next: ReportedEvent | undefined;
  for await (const event of history) {
    if (!VERBS.includes(verbOf(event))) continue;
    if (event.timestamp >= end || event.id === eventId) {
      if (replay.isOwn(event)) next = event;
      break;
    }
    passTurns(event.timestamp);
    replay.apply(event);
  }
  passTurns(end);
  const { start, last } = replay;
  let reason: string | undefined;
  if (start === undefined || last === undefined) {
    reason = next === undefined ? 'The trail has no changes to it.' : replay.conflictWith(next);
  } else {
    const prefix = start.name.slice(0, -verbOf(start).length);
    const since = (event: ReportedEvent, verbs: string[]): EventQuery =>
      ofModels.named(verbs.map((verb) => prefix + verb)).between(event.timestamp, end);
    const writes = since(start, replay.row ? ['updated', 'upserted', 'deleted'] : ['created', 'upserted']);
    if (replay.row && (await wasRenamed(since(last, ['updated']), ref.id, last))) replay.row = null;
    reason = replay.reason ?? (await bulkWriteAmong(writes, await hasTables('erasure')));
    if (turns.some(({ timestamp, kind }) => kind === 'gap' && timestamp / 1000n >= start.timestamp / 1000n))
      reason ??= 'Its table was without triggers for a time.';
    if (isCut(replay.row)) reason ??= 'One of its values was too large to record.';
    if (next !== undefined && !isErased(next)) reason ??= replay.conflictWith(next);
  }
  const { row } = replay;
  if (ref.id.includes(FILTERED)) reason = 'Its id is secret, so its events cannot be told from those of other rows.';
  reason ??= doubts.find(({ model, sinceUs }) => model === ref.type && sinceUs * 1000n < end)?.text;
  return reason === undefined ? { complete: true, row } : { complete: false, row, reason };
}
