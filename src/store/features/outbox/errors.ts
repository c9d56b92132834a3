// The errors that the outbox stores. One may quote its event, so it must not outlive that event's data.
import { isDeepStrictEqual } from 'node:util';
import type { ReportedEvent } from '../../../core/index.js';
import { filteredCopy, filteredText } from '../../../core/internal.js';
import { cutText } from '../../../core/internal-runtime.js';
import { describeError, isError } from '../../../core/internal-secrets.js';
import { storableText } from '../../../formats/text/storable-text.js';
import type { Session } from '../../database/session.js';
import { type Integer, oneOf, raw, slicesOf, type Sql, sql } from '../../dialects/sql.js';
import { keyOf } from '../../events/storable.js';
import type { FeatureHost } from '../feature.js';
import { BATCH_EVENTS, readEvents } from './owed.js';
import { DELIVERIES, ROUTES } from './schema.js';

const MAX_LENGTH = 2000;
const MAX_CAUSES = 3;
const ERASED = 'The error was removed, because its event was erased or deleted.';

export interface Failure {
  readonly error: unknown;
  /** As it was handed out. */
  readonly event: ReportedEvent | undefined;
}

/** `fetch failed` says nothing without its cause. */
function withCauses(error: unknown, depth = 0): string {
  const [text, { cause }] = [describeError(error), Object(error) as { cause?: unknown }];
  const reason = cause === undefined || depth === MAX_CAUSES ? '' : withCauses(cause, depth + 1);
  return text.includes(reason) ? text : `${text} (caused by: ${reason})`;
}

/** The text to store for each failure. It reads the events again, since an erasure may have passed meanwhile. */
export async function errorTexts({ database, handle }: FeatureHost, failures: readonly Failure[]): Promise<string[]> {
  const stored = await readEvents(
    database.session,
    failures.flatMap(({ event }) => (event === undefined ? [] : keyOf(event.id))),
  );
  return failures.map(({ error, event }) => {
    if (event !== undefined && !isDeepStrictEqual({ ...stored.get(keyOf(event.id)) }, { ...event })) return ERASED;
    // Only the copy of another library's error is free of the values that it was given.
    const copy = isError(error) ? filteredCopy(handle, error).error : error;
    return storableText(cutText(filteredText(handle, withCauses(copy) || describeError(error)), MAX_LENGTH));
  });
}

async function eraseErrors({ dialect, query, execute }: Session, condition: Sql): Promise<void> {
  const table = dialect.table(DELIVERIES);
  const rows = await query<{ pos: Integer }>(
    sql`SELECT ${dialect.integer(raw('seq'))} AS pos FROM ${table} WHERE last_error <> ${ERASED} AND ${condition}`,
  );
  for (const some of slicesOf(rows, BATCH_EVENTS)) {
    const seqs = some.map(({ pos }) => BigInt(pos));
    await execute(dialect.updateBySeq(table, seqs, sql`last_error = ${ERASED}`));
  }
}

/** In the commit that erases the events with these `seq` numbers. */
export function eraseErrorsOf(session: Session, seqs: readonly bigint[]): Promise<void> {
  return eraseErrors(session, sql`event_id IN (SELECT id FROM ${session.events} WHERE ${oneOf('seq', seqs)})`);
}

export function eraseErrorsOfDeleted(session: Session): Promise<void> {
  return eraseErrors(session, sql`NOT EXISTS (SELECT 1 FROM ${session.events} WHERE id = event_id)`);
}

/** A route's last error is of no one event. The next failure writes another. */
export async function clearLastErrors({ dialect, execute }: Session): Promise<void> {
  await execute(sql`UPDATE ${dialect.table(ROUTES)} SET last_error = NULL WHERE last_error IS NOT NULL`);
}
