import type { RawClient } from '../store-api.js';
import type { Dialect } from './dialects.js';
import { bypassFakeTimers } from './real-timers.js';
import { oneOf, raw, type Sql, sql } from './sql.js';

/** Runs statements, either each by itself or in one transaction. */
export interface Session {
  readonly dialect: Dialect;
  /** The table of events. */
  readonly events: Sql;
  query<Row>(statement: Sql): Promise<Row[]>;
  /** Resolves to the number of rows that it changed. */
  execute(statement: Sql, signal?: AbortSignal): Promise<number>;
}

/** Picks the client for a statement, and adds timeouts, retries or a transaction around it. */
export type Runner = <T>(
  work: (client: RawClient) => PromiseLike<T>,
  call: { writes: boolean; signal?: AbortSignal | undefined },
) => Promise<T>;

export function sessionOn(dialect: Dialect, runner: Runner): Session {
  // A test may have turned fake timers on while the store was connecting.
  const run: Runner = (work, call) =>
    runner((client) => {
      bypassFakeTimers();
      return work(client);
    }, call);
  return {
    dialect,
    events: dialect.table('eventrail_events'),
    query<Row>(statement: Sql) {
      const text = statement.render(dialect.placeholder);
      return run((client) => client.$queryRawUnsafe<Row[]>(text, ...statement.values), { writes: false });
    },
    execute(statement, signal) {
      const text = statement.render(dialect.placeholder);
      return run((client) => client.$executeRawUnsafe(text, ...statement.values), { writes: true, signal });
    },
  };
}

/** Deletes rows of a queue table by `seq`, and resolves to their number. */
export function deleteRows(session: Session, name: string, seqs: readonly bigint[]): Promise<number> {
  const table = session.dialect.table(name);
  // MySQL would scan a small table, and so wait for every row that an open transaction has added to it.
  const from =
    session.dialect.provider === 'mysql' ? raw(`${name} FROM ${name} FORCE INDEX (PRIMARY)`) : sql`FROM ${table}`;
  return session.execute(sql`DELETE ${from} WHERE ${oneOf('seq', seqs)}`);
}
