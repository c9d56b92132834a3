import type { Dialect, TimeLimits } from '../dialects/dialect.js';
import type { Sql } from '../dialects/sql.js';
import type { Driver } from '../drivers/driver.js';
import { bypassFakeTimers } from './real-timers.js';

export type Statement = Pick<Sql, 'values' | 'render'>;

/** Runs statements, either each by itself or in one transaction. */
export interface Session {
  readonly dialect: Dialect;
  /** The table of events. */
  readonly events: Sql;
  readonly query: <Row>(statement: Statement) => Promise<Row[]>;
  /** Resolves to the number of rows that it changed, unless the dialect has `parts`. */
  readonly execute: (statement: Statement, signal?: AbortSignal) => Promise<number>;
}

/** Picks the client and the limits for a statement, and adds timeouts, retries or a transaction around it. */
export type Runner = <T>(
  send: (client: unknown, limits: TimeLimits) => Promise<T>,
  call: { writes: boolean; signal?: AbortSignal | undefined },
) => Promise<T>;

export function sessionOn(driver: Driver, dialect: Dialect, run: Runner): Session {
  const textOf = (statement: Statement, limits: TimeLimits): string => {
    // A test may have turned fake timers on while the store was connecting.
    bypassFakeTimers();
    const text = statement.render(dialect.placeholder);
    return dialect.limits.inStatement?.(text, limits) ?? text;
  };
  return {
    dialect,
    events: dialect.table('eventrail_events'),
    query: <Row>(statement: Statement) =>
      run((client, limits) => driver.query(client, textOf(statement, limits), statement.values) as Promise<Row[]>, {
        writes: false,
      }),
    execute: (statement, signal) =>
      run((client, limits) => driver.execute(client, textOf(statement, limits), statement.values), {
        writes: true,
        signal,
      }),
  };
}
