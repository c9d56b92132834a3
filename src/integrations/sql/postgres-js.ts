// A query of postgres.js starts only when it is awaited, and may instead become a part of another. So the scope is sent
// as it starts: in one batch with it, which is also one transaction, or else just before it on the same connection.
import { isOneStatement, setScope, takesScope } from './pg.js';
import { type Method, tracked, type Tracker, wrap } from './tracker.js';

interface Query extends Promise<unknown> {
  /** From version 4. */
  readonly text?: string;
}

interface Sql extends Method {
  readonly options?: { readonly max?: number };
  unsafe(...args: unknown[]): Query;
  /** From version 4.1. It throws for a query that cannot be in one, such as a cursor. */
  batch?(queries: Query[]): Query;
}

const ignore = (): void => undefined;

/** The text with its fragments in place. A query that cannot be built fails by itself. */
function textOf(query: Query, given: string): string {
  try {
    return query.text ?? given;
  } catch {
    return given;
  }
}

/** Returns whether it could. */
function sendInBatch(sql: Sql, first: Query, query: Query): boolean {
  try {
    // Each query of a batch still gets its own result.
    return sql.batch?.([first, query]).catch(ignore) !== undefined;
  } catch {
    return false;
  }
}

/** `isHeld` is true if all queries go to one connection, which may then be in a transaction. */
function follow(sql: Sql, isHeld: boolean, tracker: Tracker, query: Query, given: string): Query {
  let hasStarted = false;

  function start(method: string): void {
    hasStarted = true;
    const text = textOf(query, given);
    // A handler would keep the failure of a query that nobody awaits from being noticed.
    if (method !== 'execute' && method !== 'forEach') {
      const onEnd = tracker.begin(text);
      void Promise.prototype.then.call(query, () => onEnd(), onEnd);
    }
    const scope = takesScope(text, isHeld) ? tracker.scope() : undefined;
    if (scope === undefined || (scope === '' && !isHeld)) return;
    // For a bound value postgres.js would wait in the middle of the batch, which hangs behind PgBouncer 1.18.
    const setting = sql.unsafe(
      setScope(`convert_from(decode('${Buffer.from(scope).toString('hex')}', 'hex'), 'UTF8')`),
    );
    const canBatch = method !== 'forEach' && isOneStatement(text) && takesScope(text, false);
    if (!(canBatch && sendInBatch(sql, setting, query)) && isHeld) setting.catch(ignore);
  }

  for (const method of ['then', 'catch', 'finally', 'execute', 'forEach']) {
    wrap(query, method, (original, args) => {
      if (!hasStarted) start(method);
      return original(...args);
    });
  }
  return query;
}

/** A client is a function, which cannot be changed in place. So this returns another. */
export function trackPostgresJs(sql: Sql, tracker: Tracker, isHeld = sql.options?.max === 1): Sql {
  if (tracked.has(sql)) return sql;
  const held = (connection: unknown): Sql => trackPostgresJs(connection as Sql, tracker, true);
  const inside = (arg: unknown): unknown => (typeof arg === 'function' ? (tx: Sql) => (arg as Method)(held(tx)) : arg);
  const proxy = new Proxy(sql, {
    apply(_, __, args: unknown[]) {
      const [strings, result] = [args[0], sql(...args)];
      return Array.isArray(strings) && 'raw' in strings
        ? follow(sql, isHeld, tracker, result as Query, strings.join('?'))
        : result;
    },
    get(_, name) {
      const member = Reflect.get(sql, name) as Method | undefined;
      if (member === undefined) return undefined;
      if (name === 'unsafe')
        return (...args: unknown[]) => follow(sql, isHeld, tracker, sql.unsafe(...args), String(args[0]));
      if (name === 'begin' || name === 'savepoint') return (...args: unknown[]) => member(...args.map(inside));
      if (name !== 'reserve') return member;
      return () => {
        const reserving = member() as Promise<unknown> & { cancel?: Method; signal?: Method };
        const result = reserving.then(held);
        const signal = (given: unknown): unknown => (reserving.signal?.(given), result);
        return Object.assign(result, { cancel: reserving.cancel, signal });
      };
    },
  });
  tracked.add(proxy);
  return proxy;
}
