import { SCOPE_SETTING } from '../../store/dialects/postgresql/names.js';
import { surviveLostConnections } from '../../store/drivers/libraries/pg.js';
import { readPrivate } from '../private-access.js';
import { queryAfter } from './pg-prefix.js';
import { howItWrites } from './sql-text.js';
import { endWith, inThisFlow, isNew, type Method, tieCallback, tieEvents, type Tracker, wrap } from './tracker.js';

interface Client extends NodeJS.EventEmitter {
  readonly connection?: NodeJS.EventEmitter;
  escapeLiteral(text: string): string;
}

interface Config {
  readonly text?: unknown;
  readonly name?: unknown;
  readonly submit?: unknown;
  readonly emit?: Method;
  callback?: Method;
}

/** The setting ends with the transaction, so no pool or pooler can pass it on. `value` is SQL. */
export const setScope = (value: string): string => `SELECT set_config('${SCOPE_SETTING}', ${value}, true)`;

/**
 * Whether to send the scope before a statement. Outside a transaction that would keep a procedure from committing, and it
 * must not come before a script sets a transaction's mode, or recovers from an error.
 */
export function takesScope(text: string, isInTransaction: boolean): boolean {
  const how = howItWrites(text);
  if (how === 'script') return !/\b(isolation|deferrable|read\s+write|rollback|abort)\b/i.test(text);
  return how !== undefined && (how !== 'procedure' || isInTransaction);
}

/** False for some single statements too. */
export const isOneStatement = (text: string): boolean => !/;\s*\S/.test(text);

export function trackPgClient(client: Client, tracker: Tracker): void {
  if (!isNew(client)) return;
  let isInTransaction = false;
  /** A prepared statement can be run again by its name alone. */
  const named = new Map<unknown, string>();
  client.connection?.prependListener(
    'readyForQuery',
    ({ status }: { status: string }) => (isInTransaction = status === 'T'),
  );
  wrap(client, 'connect', (connect, args) => (tieCallback(args), connect(...args)));
  wrap(client, 'query', (query, args) => {
    const config = (typeof args[0] === 'string' ? { text: args[0] } : Object(args[0])) as Config;
    const text = typeof config.text === 'string' ? config.text : (named.get(config.name) ?? '');
    if (config.name !== undefined) named.set(config.name, text);
    const onEnd = tracker.begin(text);
    const isSubmittable = typeof config.submit === 'function';
    let hasCallback = tieCallback(args, onEnd);
    if (!hasCallback && typeof config.callback === 'function') {
      // pg writes its own callback into a config that is given with one, and the application may use that again.
      if (!isSubmittable) args[0] = Object.create(config);
      (args[0] as Config).callback = inThisFlow(config.callback, onEnd);
      hasCallback = true;
    }
    if (isSubmittable) {
      // A cursor or a COPY stream speaks the protocol itself, so its scope needs a statement of its own.
      const scope = isInTransaction ? tracker.scope() : undefined;
      if (scope !== undefined) query(setScope('$1'), [scope], () => undefined);
      if (config.emit) tieEvents(config as { emit: Method }, hasCallback ? () => undefined : onEnd);
      return query(...args);
    }
    const scope = takesScope(text, isInTransaction) ? tracker.scope() : undefined;
    const send =
      scope === undefined
        ? undefined
        : readPrivate(tracker.queries.handle, 'pg', 'Writes have an actor only in StoreSubscriber.transaction().', () =>
            queryAfter(client, query, { text: setScope, value: scope, mayBind: isOneStatement(text) }),
          );
    const result = (send ?? query)(...args);
    return hasCallback ? result : endWith(result as Promise<unknown>, onEnd);
  });
}

export function trackPgPool(pool: NodeJS.EventEmitter, tracker: Tracker): void {
  if (!isNew(pool)) return;
  // The pool's own `query` calls this with a callback, which then runs the statement.
  wrap(pool, 'connect', (connect, args) => (tieCallback(args), connect(...args)));
  pool.on('acquire', (client: Client) => trackPgClient(client, tracker));
  surviveLostConnections(pool);
}
