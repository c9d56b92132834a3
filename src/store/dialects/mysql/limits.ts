import type { Limits, TimeLimits } from '../dialect.js';
import { raw } from '../sql.js';

/** The start of a statement, with the settings for MariaDB and the hints for MySQL that it has already. */
const START = /^(?:\/\*M! SET STATEMENT (\S+) FOR \*\/ )?(SELECT|INSERT|UPDATE|DELETE)\b(?: \/\*\+ (\S+) \*\/)?/;

export const seconds = (ms: number): number => Math.max(1, Math.floor(ms / 1000));

/** MariaDB runs the first comment, and MySQL the second. MySQL can limit the running time only of a SELECT. */
function inStatement(text: string, { lockMs, statementMs }: TimeLimits): string {
  return text.replace(START, (_, setting: string | undefined, verb: string, hint: string | undefined) => {
    const tableLocks = `lock_wait_timeout=${seconds(lockMs)}`;
    const settings = [tableLocks, `innodb_${tableLocks}`, `max_statement_time=${statementMs / 1000}`, setting ?? []];
    const hints = [`SET_VAR(${tableLocks})`, verb === 'SELECT' ? `MAX_EXECUTION_TIME(${statementMs})` : [], hint ?? []];
    return `/*M! SET STATEMENT ${settings.flat().join(', ')} FOR */ ${verb} /*+ ${hints.flat().join(' ')} */`;
  });
}

// No setting ends with a transaction, so these are put back. That comes after the commit, or a process could vanish
// in between and keep its locks.
export const limits: Limits = {
  inStatement,
  afterBegin: ({ lockMs, idleMs }) => [
    raw(`SET @eventrail_idle = @@SESSION.wait_timeout, @eventrail_row_wait = @@SESSION.innodb_lock_wait_timeout,
      SESSION wait_timeout = ${Math.ceil(idleMs / 1000)}, SESSION innodb_lock_wait_timeout = ${seconds(lockMs)}`),
  ],
  atEnd: (verb) => [
    raw(verb),
    raw('SET SESSION wait_timeout = @eventrail_idle, SESSION innodb_lock_wait_timeout = @eventrail_row_wait'),
  ],
  inApplication: undefined,
};
