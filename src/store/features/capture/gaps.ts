// The table eventrail_capture_gaps: when a model was without triggers, and when it got triggers for other fields.
import type { EventQuery } from '../../api/query.js';
import type { Session } from '../../database/session.js';
import { type Definition, idOf } from '../../dialects/definition.js';
import type { Dialect } from '../../dialects/dialect.js';
import { oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import { storedDefinitions, type Survey, type TrackedTable } from './installed.js';

const GAPS = 'eventrail_capture_gaps';

type Integer = bigint | number | string;

/** From `timestamp` on, a model's triggers recorded these fields. Without them: at that time it had no triggers. */
export interface Turn {
  readonly timestamp: bigint;
  readonly fields: readonly string[] | undefined;
}

const insert = (dialect: Dialect, key: Sql | string, atUs: bigint | undefined): Sql =>
  sql`INSERT INTO ${dialect.table(GAPS)} (model, at_us) VALUES (${key}, ${atUs ?? raw(dialect.nowUs)})`;

/** The last statement of an installation. */
export const noteInstalled = (dialect: Dialect, definition: Definition): string =>
  insert(dialect, raw(`'${idOf(definition)}'`), undefined).render(String);

/** Notes that the model is without triggers now, and may have been from `sinceUs` on. */
export async function noteGap(session: Session, model: string, sinceUs?: bigint): Promise<void> {
  for (const atUs of new Set([sinceUs, undefined])) await session.execute(insert(session.dialect, model, atUs));
}

const idsOf = (stored: Survey['stored'], model: string): string[] =>
  [...stored].flatMap(([id, definition]) => (definition.model === model && definition.link === undefined ? id : []));

/** Whether writes to a table that was tracked may be going unrecorded. */
export const hasGap = ({ stored }: Survey, { definition, state, types }: TrackedTable): boolean =>
  state === 'missing' && types.size > 0 && definition.link === undefined && idsOf(stored, definition.model).length > 0;

/** The first moment after the last sign that a model's triggers worked, or after a gap that is noted already. */
export async function startOfGap(
  session: Session,
  events: EventQuery,
  { stored }: Survey,
  { model, prefix }: Definition,
  lastSoundUs: bigint,
): Promise<bigint> {
  const { dialect } = session;
  const ids = idsOf(stored, model);
  const latest = async (table: string, condition: Sql): Promise<bigint> => {
    const [row] = await session.query<{ us: Integer | null }>(
      sql`SELECT ${dialect.integer(raw('MAX(at_us)'))} AS us FROM ${dialect.table(table)} WHERE ${condition}`,
    );
    return BigInt(row?.us ?? 0);
  };
  const names = ['created', 'updated', 'deleted'].map((verb) => `${prefix}.${verb}`);
  const times = [
    lastSoundUs,
    ((await events.named(names).source('model').newestFirst().first())?.timestamp ?? 0n) / 1000n,
    await latest('eventrail_changes', oneOf('capture_id', ids)),
    await latest(GAPS, oneOf('model', [model, ...ids])),
  ];
  return times.reduce((a, b) => (a > b ? a : b)) + 1n;
}

/** In the order of their times. */
export async function turnsOf(session: Session, model: string, end: bigint): Promise<Turn[]> {
  const { dialect } = session;
  const stored = await storedDefinitions(session);
  const rows = await session.query<{ known: string; us: Integer }>(
    sql`SELECT ${dialect.keyText('model')} AS known, ${dialect.integer(raw('at_us'))} AS us FROM ${dialect.table(GAPS)}
      WHERE ${oneOf('model', [model, ...idsOf(stored, model)])} AND at_us <= ${(end - 1n) / 1000n} ORDER BY at_us, seq`,
  );
  return rows.map(({ known, us }) => ({
    timestamp: BigInt(us) * 1000n,
    fields: stored.get(known)?.columns.flatMap(({ field, isIgnored }) => (isIgnored ? [] : field)),
  }));
}
