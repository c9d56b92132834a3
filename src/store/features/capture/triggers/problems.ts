// Says in sentences what is wrong with a table's triggers.
import type { Database } from '../../../database/database.js';
import type { Column, Definition } from '../../../dialects/definition.js';
import { NULL_FOR_VIRTUAL } from '../../../dialects/triggers.js';
import { hasColumn, titleOf, type TrackedTable } from './installed.js';

export interface Problem {
  readonly text: string;
  /** Whether it can make the trail differ from the table. */
  readonly harmsTrail: boolean;
}

class TrialOver extends Error {}

/** Fires a table's triggers on one row, and rolls back. */
async function isDenied(database: Database, definition: Definition): Promise<boolean> {
  const { session, failures } = database;
  const { trial } = session.dialect.triggers;
  if (trial === undefined || database.inTransaction) return false;
  for (const write of trial.writes(definition)) {
    let rows = 0;
    const outcome: unknown = await database
      .atomically(async () => {
        rows = await session.execute(write);
        throw new TrialOver();
      })
      .catch((error: unknown) => error);
    if (failures.matches(outcome, trial.denied)) return true;
    if (rows > 0) break;
  }
  return false;
}

/**
 * The harm that new triggers for the same definition would mend, as the end of a sentence. The catalogue hides another
 * user's rights, so with `mayTry` triggers that run as one are tried.
 */
export async function faultOf(database: Database, table: TrackedTable, mayTry: boolean): Promise<Problem | undefined> {
  const { definition, triggers, types, state, missing } = table;
  const user = triggers.find(({ runsAs }) => runsAs !== '')?.runsAs;
  if (mayTry && user !== undefined && (await isDenied(database, definition))) {
    const text = `make every write fail, because they run as ${user}, who no longer exists or lacks a privilege`;
    return { text, harmsTrail: false };
  }
  const isComparable = state === 'current' && missing.length === 0;
  if (isComparable && !triggers.every(({ body }) => database.dialect.triggers.keepsZones(body, definition, types))) {
    return { text: 'record times that depend on the time zone of each writer', harmsTrail: true };
  }
  const found = triggers.find(({ fault }) => fault !== '');
  return found && { text: found.fault, harmsTrail: found.fault === NULL_FOR_VIRTUAL };
}

export const lackingColumns = ({ definition, missing }: TrackedTable): string =>
  `The triggers of ${titleOf(definition)} need columns that the database lacks: ${missing.join(', ')}.`;

/** `seesAll` is false if missing triggers may only be hidden from this user. */
export async function problemsOf(
  database: Database,
  table: TrackedTable,
  { mayTry, seesAll }: Record<'mayTry' | 'seesAll', boolean>,
): Promise<Problem[]> {
  const { definition, state, triggers, missing, unknown } = table;
  const problems: Problem[] = [];
  const add = (text: string, harmsTrail: boolean): void =>
    void problems.push({ text: `The triggers of ${titleOf(definition)} ${text}.`, harmsTrail });
  const isLeftOut = (column: string): boolean => !hasColumn(triggers[0]?.definition ?? definition, column);
  if (state === 'missing') {
    const hidden = seesAll ? '' : (database.dialect.triggers.hiding?.why ?? '');
    add(triggers.find(({ whyOff }) => whyOff !== '')?.whyOff ?? `are missing${hidden}`, seesAll);
  }
  if (state === 'outdated') {
    const isRetyped = ({ name, type }: Column): boolean =>
      triggers[0]?.definition?.columns.some((old) => old.name === name && old.type !== type) === true;
    const isWrong = (column: Column): boolean =>
      isLeftOut(column.name) || (definition.byTable === true && isRetyped(column));
    add('were made for another schema or other options', definition.columns.some(isWrong));
  }
  const fault = await faultOf(database, table, mayTry);
  if (fault !== undefined) add(fault.text, fault.harmsTrail);
  if (missing.length > 0) problems.push({ text: lackingColumns(table), harmsTrail: true });
  if (unknown.some(isLeftOut)) {
    const which = definition.byTable ? 'new columns' : 'columns that the Prisma schema lacks';
    add(`leave out ${which}: ${unknown.filter(isLeftOut).join(', ')}`, true);
  }
  return problems;
}
