// The scope is a variable of the session. Wrapping a write in a transaction, as for Prisma, is not safe on a connection
// that the application may have put in any state.
import { setImmediate } from '../../core/internal-runtime.js';
import { setSessionScope } from '../../store/dialects/mysql/triggers.js';
import { howItWrites } from './sql-text.js';
import { inThisFlow, isNew, type Method, tieCallback, tieEvents, type Tracker, wrap } from './tracker.js';

interface Connection {
  /** On a promise connection: the callback connection that it wraps. */
  readonly connection?: Connection;
  query: Method;
}

/** What the pool's own `query` hands to a connection. */
interface Command {
  readonly sql?: unknown;
  onResult?: Method;
}

export function trackMysql2Connection(given: Connection, tracker: Tracker): void {
  const connection = given.connection ?? given;
  if (!isNew(connection)) return;
  const send = connection.query.bind(connection);
  /** What the variable holds once the queued statements have run. `undefined` if that is not known. */
  let current: string | undefined = '';
  let statements = 0;

  /** A connection runs its statements in order, so nothing need wait for this one. */
  function pass(scope: string | undefined): void {
    if (scope === undefined || scope === current) return;
    current = scope;
    send(setSessionScope(scope), (error: unknown) => {
      if (error) current = undefined;
    });
  }

  function run(text: string, original: Method, args: unknown[]): unknown {
    statements++;
    // Any statement can fire a trigger, so none may run under someone else's scope.
    if (current !== '' || howItWrites(text) !== undefined) pass(tracker.scope());
    const onEnd = tracker.begin(text, 'backticks');
    const command = Object(args[0]) as Command;
    if (tieCallback(args, onEnd)) return original(...args);
    if (command.onResult !== undefined) {
      command.onResult = inThisFlow(command.onResult, onEnd);
      return original(...args);
    }
    const query = original(...args) as { emit: Method };
    tieEvents(query, onEnd);
    return query;
  }

  const textOf = (first: unknown): string =>
    [first, (Object(first) as Command).sql].find((text) => typeof text === 'string') ?? '';
  for (const name of ['query', 'execute'])
    wrap(connection, name, (original, args) => run(textOf(args[0]), original, args));
  wrap(connection, 'prepare', (prepare, args) => {
    const text = textOf(args[0]);
    tieCallback(args, (_, statement) => {
      if (statement && isNew(statement)) wrap(statement, 'execute', (execute, rest) => run(text, execute, rest));
    });
    return prepare(...args);
  });
  for (const name of ['connect', 'ping', 'changeUser', 'reset']) {
    wrap(connection, name, (original, args) => {
      if (current !== '') current = undefined;
      tieCallback(args);
      return original(...args);
    });
  }
  wrap(connection, 'release', (release) => {
    // In a busy pool the next statement comes first, and replaces the scope (bench: pools).
    const seen = statements;
    if (current !== '') setImmediate(() => statements === seen && pass(''));
    return release();
  });
}

export function trackMysql2Pool(given: { pool?: object }, tracker: Tracker): void {
  const pool = given.pool ?? given;
  if (!isNew(pool)) return;
  // The pool's own `query` and `execute` call this, and then run the statement.
  wrap(pool, 'getConnection', (getConnection, args) => {
    tieCallback(args, (_, connection) => connection && trackMysql2Connection(connection as Connection, tracker));
    return getConnection(...args);
  });
}
