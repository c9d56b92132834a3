import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, Ref, ReportedEvent } from '../../../core/index.js';
import { formatTimestamp } from '../../../core/internal-event.js';
import { FILTERED, isJsonObject, TRUNCATED } from '../../../core/internal-secrets.js';
import type { EventQuery } from '../../api/query.js';
import type { RowState } from '../../api/store.js';
import type { Database } from '../../database/database.js';
import { sql } from '../../dialects/sql.js';
import type { FeatureHost } from '../feature.js';
import { tables } from './schema.js';

const VERBS = ['created', 'updated', 'upserted', 'deleted'];

const verbOf = ({ name }: ReportedEvent): string => name.slice(name.lastIndexOf('.') + 1);
const changesOf = ({ payload: { changes } }: ReportedEvent): JsonObject => (isJsonObject(changes) ? changes : {});
const isCut = (value: unknown): boolean => JSON.stringify(value ?? null).includes(TRUNCATED);
/** `erase` without keys leaves an empty payload, and the tracking never writes one. */
const isErased = ({ payload }: ReportedEvent): boolean => Object.keys(payload).length === 0;
const timeOf = ({ timestamp }: ReportedEvent): string => formatTimestamp(timestamp);

/** Why `event` cannot be the next change to `row`, if it cannot. */
function conflictWith(row: JsonObject | null, event: ReportedEvent): string | undefined {
  if (isErased(event)) return `What changed at ${timeOf(event)} has been erased.`;
  if (verbOf(event) === 'created')
    return row ? `It was created again at ${timeOf(event)}, and not seen deleted.` : undefined;
  if (row === null) return `Its creation, before ${timeOf(event)}, is not in the trail.`;
  for (const [field, change] of Object.entries(changesOf(event))) {
    const [known, from] = [row[field], isJsonObject(change) ? change.from : undefined];
    if (known === undefined || from === undefined || isDeepStrictEqual(known, from) || isCut([known, from])) continue;
    return `A change to its ${field}, before ${timeOf(event)}, is not in the trail.`;
  }
  return undefined;
}

function applied(row: JsonObject | null, event: ReportedEvent): JsonObject | null {
  if (verbOf(event) === 'deleted') return null;
  const values = Object.entries(changesOf(event)).map(([field, change]) => [
    field,
    isJsonObject(change) ? change.to : change,
  ]);
  return { ...(verbOf(event) === 'created' ? {} : row), ...Object.fromEntries(values) } as JsonObject;
}

/** A write that named no row, and has lost its count too. */
async function erasedBulkWrite(writes: EventQuery): Promise<ReportedEvent | undefined> {
  for await (const event of writes) if (event.target === undefined && isErased(event)) return event;
  return undefined;
}

async function hadNoTriggers(database: Database, model: string, from: bigint, end: bigint): Promise<boolean> {
  if (!(await database.has(tables))) return false;
  const { session } = database;
  const gaps = await session.query(
    sql`SELECT 1 AS found FROM ${session.dialect.table('eventrail_capture_gaps')}
      WHERE model = ${model} AND at_us >= ${from / 1000n} AND at_us <= ${(end - 1n) / 1000n} LIMIT 1`,
  );
  return gaps.length > 0;
}

/** Replays a row's events from before `end`, and looks for every sign that one is missing. */
export async function stateAt({ database, events, hasTables }: FeatureHost, ref: Ref, end: bigint): Promise<RowState> {
  const ofModels = events.source('model');
  let row: JsonObject | null = null;
  let reason: string | undefined;
  /** The last creation or deletion, or else the first event. Nothing before it matters. */
  let start: ReportedEvent | undefined;
  let last: ReportedEvent | undefined;
  let next: ReportedEvent | undefined;
  for await (const event of ofModels.target(ref)) {
    if (!VERBS.includes(verbOf(event))) continue;
    if (event.timestamp >= end) {
      next = event;
      break;
    }
    const startsAfresh = verbOf(event) === 'created' || verbOf(event) === 'deleted';
    reason = verbOf(event) === 'deleted' ? undefined : (reason ?? conflictWith(row, event));
    if (startsAfresh || start === undefined) start = event;
    row = applied(row, event);
    last = event;
  }
  if (ref.id.includes(FILTERED)) reason = 'Its id is secret, so its events cannot be told from those of other rows.';
  if (start === undefined || last === undefined) {
    reason ??= next === undefined ? 'The trail has no changes to it.' : conflictWith(null, next);
  } else if (reason === undefined) {
    const prefix = start.name.slice(0, -verbOf(start).length);
    const since = (event: ReportedEvent, verbs: string[]): EventQuery =>
      ofModels.named(verbs.map((verb) => prefix + verb)).between(event.timestamp, end);
    const renames = row ? await since(last, ['updated']).where('previousId', ref.id).all() : [];
    const renamed = renames.find((event) => event.timestamp > last.timestamp || event.id > last.id);
    const writes = since(start, row ? ['updated', 'upserted', 'deleted'] : ['created', 'upserted']);
    const unnamed =
      (await writes.where('count', (count) => typeof count === 'number' && count > 0).first()) ??
      ((await hasTables('erasure')) ? await erasedBulkWrite(writes) : undefined);
    if (renamed) row = null;
    if (unnamed) reason = `A write at ${timeOf(unnamed)} did not say which rows it changed.`;
    else if (await hadNoTriggers(database, ref.type, start.timestamp, end))
      reason = 'Its table was without triggers for a time.';
    else if (isCut(row)) reason = 'One of its values was too large to record.';
    else reason = next && !isErased(next) ? conflictWith(row, next) : undefined;
  }
  return reason === undefined ? { complete: true, row } : { complete: false, row, reason };
}
