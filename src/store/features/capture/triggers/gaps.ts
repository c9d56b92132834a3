// The table eventrail_capture_gaps. Its column `model` says what happened at each time:
// - a model's name: it had no triggers. 0.2 reads only these;
// - `Model.field`: that field's column had been dropped;
// - `Model.*`: some of its columns had been replaced by others with the same names;
// - the id of a definition: its triggers were installed;
// - that id, and more after `@`: its columns were seen in this order.
import type { EventQuery } from '../../../api/query.js';
import type { Session } from '../../../database/session.js';
import { type Definition, idOf, shortHash } from '../../../dialects/definition.js';
import type { Dialect } from '../../../dialects/dialect.js';
import { type Integer, oneOf, raw, type Sql, sql } from '../../../dialects/sql.js';
import { storedDefinitions, type Survey, type TrackedTable } from './installed.js';

const GAPS = 'eventrail_capture_gaps';

export type TriggerChange = { readonly timestamp: bigint } & (
  | { readonly kind: 'gap' | 'replaced' }
  | { readonly kind: 'dropped'; readonly field: string }
  | { readonly kind: 'installed'; readonly types: ReadonlyMap<string, string> }
);

const insert = (dialect: Dialect, key: Sql | string, atUs: bigint | undefined): Sql =>
  sql`INSERT INTO ${dialect.table(GAPS)} (model, at_us) VALUES (${key}, ${atUs ?? raw(dialect.nowUs)})`;

/** The last statement of an installation. */
export const noteInstalled = (dialect: Dialect, definition: Definition): string =>
  insert(dialect, raw(`'${idOf(definition)}'`), undefined).render(String);

/** Notes what is so now, and may have been from `sinceUs` on. */
export async function noteGap(session: Session, key: string, sinceUs?: bigint): Promise<void> {
  for (const atUs of new Set([sinceUs, undefined])) await session.execute(insert(session.dialect, key, atUs));
}

const idsOf = (stored: Survey['stored'], model: string): string[] =>
  [...stored].flatMap(([id, definition]) => (definition.model === model && definition.link === undefined ? id : []));

/** Whether writes to a table that was tracked may be going unrecorded. */
export const hasGap = ({ stored }: Survey, { definition, state, types }: TrackedTable): boolean =>
  state === 'missing' && types.size > 0 && definition.link === undefined && idsOf(stored, definition.model).length > 0;

/**
 * The keys of the fields whose columns are gone. One that comes back has lost its values, though the triggers then look
 * right again. Where as many columns have appeared, they have most likely been renamed.
 */
export function droppedFields({ definition, expected, types, missing, unknown }: TrackedTable): string[] {
  if (types.size === 0 || missing.length <= unknown.length) return [];
  return expected.columns.flatMap(({ name, field }) => (missing.includes(name) ? `${definition.model}.${field}` : []));
}

/** `undefined` if the table lacks one of the definition's columns. */
export function layoutOf({ places, tableId }: TrackedTable, definition: Definition): string | undefined {
  const numbers = definition.columns.map(({ name }) => places.get(name.toLowerCase()) ?? NaN);
  const order = numbers.map((number) => numbers.filter((other) => other < number).length);
  const parts = [idOf(definition), shortHash(order.join()), tableId, tableId && shortHash(numbers.join())];
  return numbers.includes(NaN) ? undefined : parts.join('@');
}

/** The last that was noted for each definition, by its id. */
export async function notedLayouts(session: Session): Promise<Map<string, string>> {
  const { dialect } = session;
  const rows = await session.query<{ known: string }>(
    sql`SELECT ${dialect.keyText('model')} AS known FROM ${dialect.table(GAPS)} WHERE model LIKE '%@%@%' ORDER BY seq`,
  );
  return new Map(rows.map(({ known }) => [known.slice(0, known.indexOf('@')), known]));
}

/** A restore keeps the columns' order, but gives them new numbers and the table a new id. */
export function showsReplacedColumns(before: string, after: string): boolean {
  const [was, is] = [before.split('@'), after.split('@')];
  return was[1] !== is[1] || (was[2] === is[2] && was[3] !== is[3]);
}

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
export async function turnsOf(session: Session, model: string, end: bigint): Promise<TriggerChange[]> {
  const { dialect } = session;
  const stored = await storedDefinitions(session);
  const ids = idsOf(stored, model);
  const typesOf = (id: string): Map<string, string> =>
    new Map(
      stored.get(id)?.columns.flatMap(({ field, type, isIgnored }) => (isIgnored ? [] : [[field, type] as const])),
    );
  const fields = ['*', ...ids.flatMap((id) => [...typesOf(id).keys()])];
  const keys = new Set([model, ...ids, ...fields.map((field) => `${model}.${field}`)]);
  const rows = await session.query<{ known: string; us: Integer }>(
    sql`SELECT ${dialect.keyText('model')} AS known, ${dialect.integer(raw('at_us'))} AS us FROM ${dialect.table(GAPS)}
      WHERE ${oneOf('model', [...keys])} AND at_us <= ${(end - 1n) / 1000n} ORDER BY at_us, seq`,
  );
  return rows.map(({ known, us }) => {
    const timestamp = BigInt(us) * 1000n;
    if (known === model) return { timestamp, kind: 'gap' };
    if (ids.includes(known)) return { timestamp, kind: 'installed', types: typesOf(known) };
    if (known === `${model}.*`) return { timestamp, kind: 'replaced' };
    return { timestamp, kind: 'dropped', field: known.slice(model.length + 1) };
  });
}
