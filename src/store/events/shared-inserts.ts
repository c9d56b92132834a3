// For a dialect with `parts`, where each INSERT makes files and nothing refuses a known id. A store runs one at a time, with
// the rows of all the calls that have been waiting.
import { SerialQueue } from '../../core/internal-runtime.js';
import type { Database } from '../database/database.js';
import type { Statement } from '../database/session.js';
import { insertStatement, withoutKnownIds } from './insert.js';
import type { RowValues } from './row.js';

interface Call {
  readonly rows: readonly { readonly values: RowValues; readonly characters: number }[];
  /** The INSERT of exactly these rows. */
  readonly statement: Statement;
  readonly signal: AbortSignal | undefined;
}

interface Line {
  readonly turns: SerialQueue;
  readonly waiting: Set<Call>;
  /** For a call whose rows have gone with another's: the rows that were new. */
  readonly results: WeakMap<Call, Promise<ReadonlySet<unknown>>>;
}

const lines = new WeakMap<Database, Line>();

async function insertNew({ session }: Database, calls: readonly Call[]): Promise<ReadonlySet<unknown>> {
  const alone = calls.length === 1 ? calls[0] : undefined;
  const rows = await withoutKnownIds(
    session,
    calls.flatMap((call) => call.rows),
  );
  const values = rows.map((row) => row.values);
  const statement = rows.length === alone?.rows.length ? alone.statement : insertStatement(session, values, false);
  if (rows.length > 0) await session.execute(statement, alone?.signal);
  return new Set(rows);
}

/** The first call, and as many of the next as one INSERT has room for. */
function takeWaiting({ dialect: { inserts } }: Database, waiting: Set<Call>): Call[] {
  const calls: Call[] = [];
  let [rows, characters] = [0, 0];
  for (const call of waiting) {
    rows += call.rows.length;
    for (const row of call.rows) characters += row.characters;
    if (calls.length > 0 && (rows > inserts.maxRows || characters > inserts.maxCharacters)) break;
    waiting.delete(call);
    if (calls.length === 0 || call.signal?.aborted !== true) calls.push(call);
  }
  return calls;
}

/** Resolves to the number of the call's rows that were new. */
export function insertTogether(database: Database, call: Call): Promise<number> {
  const line: Line = lines.get(database) ?? { turns: new SerialQueue(), waiting: new Set(), results: new WeakMap() };
  lines.set(database, line);
  line.waiting.add(call);
  return line.turns.run(async () => {
    let [result, isAlone] = [line.results.get(call), false];
    if (result === undefined) {
      if (call.signal?.aborted === true) line.waiting.delete(call);
      call.signal?.throwIfAborted();
      const calls = takeWaiting(database, line.waiting);
      [result, isAlone] = [insertNew(database, calls), calls.length === 1];
      for (const each of calls) line.results.set(each, result);
    }
    const added = await result.catch((error: unknown) => {
      // The bad row may be another call's.
      if (isAlone || database.failures.kindOf(error) !== 'refused') throw error;
      return insertNew(database, [call]);
    });
    return call.rows.filter((row) => added.has(row)).length;
  });
}
