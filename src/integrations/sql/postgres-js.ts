// A query of postgres.js starts only when it is awaited, and may instead become a part of another. So each is replaced, as
// it is awaited, by the same query after the scope in a transaction.
import { setScope, takesScope } from './pg.js';
import { endWith, type Method, tracked, type Tracker } from './tracker.js';

type Query = Promise<unknown> & Record<string, Method>;

interface Sql extends Method {
  unsafe(...args: unknown[]): Query;
  begin(work: (tx: Sql) => unknown): Promise<unknown>;
}

const AWAITS = ['then', 'catch', 'finally'];
const ONLY_SHAPES_RESULT = ['values', 'raw', 'simple'];

function follow(sql: Sql, isTransaction: boolean, tracker: Tracker, text: string, make: (on: Sql) => Query): Query {
  const query = make(sql);
  const calls: [string, unknown[]][] = [];
  let running: PromiseLike<unknown> | undefined;

  async function afterScope(tx: Sql, scope: string): Promise<{ result: unknown }> {
    const again = calls.reduce((made, [name, args]) => made[name]?.(...args) as Query, make(tx));
    // With no bound value, it needs neither a round trip of its own nor a prepared statement, which a pooler may lose.
    const text = setScope(`convert_from(decode('${Buffer.from(scope).toString('hex')}', 'hex'), 'UTF8')`);
    // Both start now, ahead of any later query. If the first fails, so does the second.
    tx.unsafe(text).catch(() => undefined);
    const result = await again.execute?.();
    return { result };
  }

  function start(): PromiseLike<unknown> {
    const onEnd = tracker.begin(text);
    // Any other method, such as `cursor` or `execute`, may have started the query.
    const canRepeat = calls.every(([name]) => ONLY_SHAPES_RESULT.includes(name));
    const scope = canRepeat && takesScope(text, isTransaction) ? tracker.scope() : undefined;
    if (scope === undefined || (scope === '' && !isTransaction)) return endWith(query, onEnd);
    const done = isTransaction ? afterScope(sql, scope) : sql.begin((tx) => afterScope(tx, scope));
    return endWith(
      (done as ReturnType<typeof afterScope>).then(({ result }) => result),
      onEnd,
    );
  }

  const proxy: Query = new Proxy(query, {
    get(_, name: string) {
      const member = query[name];
      if (typeof member !== 'function' || name === 'constructor') return member;
      if (AWAITS.includes(name)) return (...args: unknown[]) => ((running ??= start()) as Query)[name]?.(...args);
      return (...args: unknown[]) => {
        calls.push([name, args]);
        const result = member.apply(query, args);
        return result === query ? proxy : result;
      };
    },
  });
  return proxy;
}

/** A client is a function, which cannot be changed in place. So this returns another. */
export function trackPostgresJs(sql: Sql, tracker: Tracker, isTransaction = false): Sql {
  if (tracked.has(sql)) return sql;
  const inside = (arg: unknown): unknown =>
    typeof arg === 'function' ? (tx: Sql) => (arg as Method)(trackPostgresJs(tx, tracker, true)) : arg;
  const proxy = new Proxy(sql, {
    apply(_, __, args: unknown[]) {
      const strings = args[0] as Partial<TemplateStringsArray> | undefined;
      if (strings?.raw === undefined || !Array.isArray(strings)) return sql(...args);
      return follow(sql, isTransaction, tracker, strings.join('?'), (on) => on(...args) as Query);
    },
    get(_, name) {
      const member = Reflect.get(sql, name) as Method | undefined;
      if (name === 'unsafe')
        return (...args: unknown[]) => follow(sql, isTransaction, tracker, String(args[0]), (on) => on.unsafe(...args));
      if (member === undefined || (name !== 'begin' && name !== 'savepoint')) return member;
      return (...args: unknown[]) => member(...args.map(inside));
    },
  });
  tracked.add(proxy);
  return proxy;
}
