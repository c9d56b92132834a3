// The calls of `store.outbox` that look at what is owed, or change it. They work from any process.
import { draftOwnRecord } from '../../../core/internal.js';
import { QueryError } from '../../api/errors.js';
import type { ActorOptions } from '../../api/actor.js';
import type { DeadLetter, Outbox as OutboxApi, OutboxStatus } from '../../api/store.js';
import { type Integer, oneOf, raw, slicesOf, type Sql, sql } from '../../dialects/sql.js';
import { checkCount, checkQueryOptions, checkText } from '../../events/query/arguments.js';
import { readCursor, writeCursor } from '../../events/query/cursor.js';
import { keyOf } from '../../events/storable.js';
import type { FeatureHost } from '../feature.js';
import type { Outbox } from './outbox.js';
import { BATCH_EVENTS, type Debt, newestDelivery, readEvents } from './owed.js';
import { namesOf, type Route } from './routes.js';
import { fixedDestinations } from './destinations/rows.js';
import { busTables, DELIVERIES, DESTINATIONS, OUTBOX, ROUTES, tables } from './schema.js';

type Known = Pick<Route, 'name' | 'kind' | 'names' | 'filter'>;
type DeadRow = Record<'pos' | 'due' | 'tries', Integer> & Record<'owed' | 'last_error', string>;

function checkIds(ids: unknown, place: string): string[] {
  if (Array.isArray(ids) && ids.every((id) => typeof id === 'string')) return ids.map(keyOf);
  throw new QueryError(`${place} takes a list of the ids of dead letters.`);
}

export class Control {
  readonly #host: FeatureHost;
  readonly #outbox: Outbox;

  constructor(host: FeatureHost, outbox: Outbox) {
    this.#host = host;
    this.#outbox = outbox;
  }

  async status(): Promise<OutboxStatus[]> {
    const { session, dialect } = this.#host.database;
    const { known, hasRoutes } = await this.#readKnown();
    if (known.size === 0) return [];
    await this.#outbox.waiting();
    const byName = async <Row>(statement: Sql, isThere = hasRoutes): Promise<Map<string, Row>> =>
      new Map((isThere ? await session.query<Row & { found: string }>(statement) : []).map((row) => [row.found, row]));
    // The first row is the oldest, unless events were replayed.
    const count = (
      name: string,
      condition: string,
      isThere?: boolean,
    ): Promise<Map<string, Record<string, Integer | null>>> => {
      const table = dialect.table(name);
      const oldest = sql`(SELECT timestamp_ns FROM ${session.events} WHERE id = (SELECT event_id FROM ${table} WHERE seq = first_seq))`;
      return byName(
        sql`SELECT ${dialect.keyText('destination')} AS found, ${dialect.integer(raw('total'))} AS owed, ${dialect.integer(oldest)} AS ns
          FROM (SELECT destination, COUNT(*) AS total, MIN(seq) AS first_seq FROM ${table} WHERE ${raw(condition)}
          GROUP BY destination) counted`,
        isThere,
      );
    };
    const backlogs = {
      destination: await count(OUTBOX, '1 = 1', true),
      handler: await count(DELIVERIES, `state <> 'dead'`),
    };
    const dead = await count(DELIVERIES, `state = 'dead'`);
    const errors = await byName<{ last_error: string }>(
      sql`SELECT ${dialect.keyText('name')} AS found, last_error FROM ${dialect.table(ROUTES)} WHERE last_error IS NOT NULL`,
    );
    const local = hasRoutes ? [] : [...this.#outbox.fixed];
    return [...known.keys()].sort().map((name) => {
      const route = known.get(name) as Known;
      const { owed = 0, ns = null } = backlogs[route.kind].get(name) ?? {};
      return {
        name,
        kind: route.kind,
        filter: `${route.names === undefined ? '' : `name=${namesOf(route).join()}`} ${route.filter}`.trim(),
        backlog: Number(owed),
        oldestAgeMs: ns === null ? 0 : Math.max(0, Date.now() - Number(BigInt(ns) / 1_000_000n)),
        deadLetters: Number(dead.get(name)?.owed ?? 0),
        lastError: errors.get(name)?.last_error ?? local.find((each) => each.name === name)?.lastError,
      };
    });
  }

  async failed(name: string, options: Parameters<OutboxApi['failed']>[1] = {}): Promise<DeadLetter[]> {
    checkQueryOptions(options, ['limit', 'after'], 'failed()');
    const limit = checkCount(options.limit ?? 1000, 10_000, 'The limit of failed()');
    const [due = -1n, seq = 0n] =
      options.after === undefined ? [] : readCursor(options.after, '1d', (size) => size === 2);
    if (!(await this.#find(name)).hasRoutes) return [];
    const rows = await this.#dead(name, sql`due_us >= ${due} AND (due_us > ${due} OR seq > ${seq})`, limit);
    const events = await readEvents(
      this.#host.database.session,
      rows.map(({ owed }) => owed),
    );
    return rows.map((row) => ({
      id: events.get(row.owed)?.id ?? row.owed,
      event: events.get(row.owed),
      error: row.last_error,
      attempts: Number(row.tries),
      failedAt: new Date(Number(row.due) / 1000),
      cursor: writeCursor('1d', [row.due, row.pos]),
    }));
  }

  async retry(name: string, ids?: readonly string[], options?: ActorOptions): Promise<number> {
    const { session, dialect } = this.#host.database;
    const keys = ids === undefined ? undefined : checkIds(ids, 'retry()');
    return this.#change('retry', name, options, () =>
      this.#takeDead(name, keys, async (rows, { kind }) => {
        const targets = await session.query<Record<'found' | 'type' | 'key_text', string>>(
          sql`SELECT ${dialect.keyText('id')} AS found, ${dialect.keyText('target_type')} AS type, ${dialect.keyText('target_id')} AS key_text
            FROM ${session.events} WHERE target_id IS NOT NULL AND ${oneOf(
              'id',
              rows.map(({ owed }) => owed),
            )}`,
        );
        const byId = new Map(targets.map(({ found, type, key_text: id }) => [found, { type, id }]));
        await this.#outbox.owe(
          rows.map(({ owed: id, last_error: error }) => ({ name, kind, id, error, target: byId.get(id) })),
        );
      }),
    );
  }

  async discard(name: string, ids: readonly string[], options?: ActorOptions): Promise<number> {
    const keys = checkIds(ids, 'discard()');
    return this.#change('discard', name, options, () => this.#takeDead(name, keys));
  }

  async replay(name: string, filter: string, options?: ActorOptions): Promise<number> {
    const { events, flushWriters } = this.#host;
    const asked = events.matching(checkText(filter, `The filter of replay(), which is '' for all events,`));
    return this.#change('replay', name, options, async () => {
      const { route } = await this.#find(name);
      await flushWriters();
      const wanted = (route.names === undefined ? asked : asked.named(namesOf(route))).matching(route.filter);
      const newest = await wanted.newestFirst().first();
      const debts: Debt[] = [];
      let count = 0;
      // What is stored meanwhile is owed already.
      for await (const { id, target } of newest === undefined ? [] : wanted.before(newest.timestamp + 1n)) {
        count++;
        if (debts.push({ name, kind: route.kind, id: keyOf(id), target }) === BATCH_EVENTS)
          await this.#outbox.owe(debts.splice(0));
      }
      await this.#outbox.owe(debts);
      return count;
    });
  }

  /** `stop` ends this process's own work on it. */
  async remove(name: string, options: ActorOptions | undefined, stop: () => Promise<void>): Promise<boolean> {
    const { database } = this.#host;
    const { session, dialect } = database;
    if ([...this.#outbox.fixed].some((each) => each.name === name)) {
      throw new QueryError(`"${name}" is in the option "outbox" of this process. Take it out of there first.`);
    }
    let wasKnown = false;
    const remove = async (): Promise<number> => {
      const { known, hasRoutes } = await this.#readKnown();
      const unregister = (table: string): Promise<number> =>
        session.execute(sql`DELETE FROM ${dialect.table(table)} WHERE name = ${name}`);
      await stop();
      wasKnown = known.has(name);
      if (wasKnown) await unregister(DESTINATIONS);
      if (wasKnown && hasRoutes) await this.#outbox.routes.change(() => unregister(ROUTES));
      // Also for an unknown name, so that a removal which was interrupted can be repeated.
      const inOutbox = (await database.has(tables)) ? await this.#deleteRows(OUTBOX, name) : 0;
      return inOutbox + (hasRoutes ? await this.#deleteRows(DELIVERIES, name) : 0);
    };
    await this.#change('remove', name, options, remove, () => wasKnown);
    return wasKnown;
  }

  async #deleteRows(tableName: string, name: string): Promise<number> {
    const { session, dialect } = this.#host.database;
    const table = dialect.table(tableName);
    for (let count = 0; ;) {
      const rows = await session.query<{ pos: Integer }>(
        sql`SELECT ${dialect.integer(raw('seq'))} AS pos FROM ${table} WHERE destination = ${name} LIMIT ${BigInt(BATCH_EVENTS)}`,
      );
      const deleted =
        rows.length &&
        (await session.execute(
          dialect.deleteBySeq(
            table,
            rows.map(({ pos }) => BigInt(pos)),
          ),
        ));
      if (deleted === 0) return count;
      count += deleted;
    }
  }

  /** Deletes dead letters in batches, and gives each batch to `use` in the same commit. Resolves to their number. */
  async #takeDead(
    name: string,
    keys: readonly string[] | undefined,
    use?: (rows: readonly DeadRow[], route: Known) => Promise<void>,
  ): Promise<number> {
    const { database } = this.#host;
    const { session, dialect } = database;
    const { route, hasRoutes } = await this.#find(name);
    if (!hasRoutes) return 0;
    // One that fails again at once must not be taken a second time.
    const isEarlier = sql`seq <= ${await newestDelivery(session)}`;
    await this.#outbox.routes.addFixed(name);
    const take = async (condition: Sql): Promise<number> => {
      await session.query(
        sql`SELECT 1 AS found FROM ${dialect.table(ROUTES)} WHERE name = ${name} ${dialect.transactions.forUpdate}`,
      );
      const rows = await this.#dead(name, sql`${isEarlier} AND ${condition}`, BATCH_EVENTS);
      if (rows.length === 0) return 0;
      await session.execute(
        dialect.deleteBySeq(
          dialect.table(DELIVERIES),
          rows.map(({ pos }) => BigInt(pos)),
        ),
      );
      await use?.(rows, route);
      return rows.length;
    };
    let count = 0;
    const conditions = keys ? [...slicesOf(keys, BATCH_EVENTS)].map((some) => oneOf('event_id', some)) : [raw('1 = 1')];
    for (const condition of conditions) {
      for (let taken = BATCH_EVENTS; taken === BATCH_EVENTS; count += taken)
        taken = await database.atomically(() => take(condition));
    }
    return count;
  }

  #dead(name: string, condition: Sql, limit: number): Promise<DeadRow[]> {
    const { session, dialect } = this.#host.database;
    const text = (column: string): Sql => dialect.integer(raw(column));
    return session.query(
      sql`SELECT ${text('seq')} AS pos, ${text('due_us')} AS due, ${text('attempts')} AS tries, last_error,
        ${dialect.keyText('event_id')} AS owed FROM ${dialect.table(DELIVERIES)}
        WHERE destination = ${name} AND state = 'dead' AND ${condition} ORDER BY due_us, seq LIMIT ${BigInt(limit)}`,
    );
  }

  /** Checks the options, and records the change for a store with `recordActions`. */
  async #change(
    action: string,
    name: string,
    options: ActorOptions = {},
    work: () => Promise<number>,
    hasChanged = (count: number): boolean => count > 0,
  ): Promise<number> {
    const { database, removals, handle, commit, options: store } = this.#host;
    checkText(name, `The name in ${action}()`);
    checkQueryOptions(options, ['actor'], `${action}()`);
    const { actor } = removals.readOptions(options, [], `${action}()`);
    if (database.inTransaction) throw new QueryError(`Call outbox.${action}() outside a transaction.`);
    const count = await work();
    if (store.recordActions === true && hasChanged(count)) {
      (await commit(draftOwnRecord(handle, 'eventrail.outbox.changed', { action, name, count }, { actor })))();
    }
    return count;
  }

  async #readKnown(): Promise<{ known: Map<string, Known>; hasRoutes: boolean }> {
    const { database } = this.#host;
    const { routes, fixed } = this.#outbox;
    const names = [...(await fixedDestinations(database)), ...[...fixed].map(({ name }) => name)];
    const known = new Map(names.map((name): [string, Known] => [name, { name, kind: 'destination', filter: '' }]));
    const hasRoutes = await database.has(busTables);
    if (hasRoutes && !(await routes.tables.exist())) routes.tables.doubt();
    if (hasRoutes) for (const [name, route] of (await routes.current()).byName) known.set(name, route);
    return { known, hasRoutes };
  }

  async #find(name: string): Promise<{ route: Known; hasRoutes: boolean }> {
    const { known, hasRoutes } = await this.#readKnown();
    const route = known.get(checkText(name, 'The name of a destination or a handler'));
    if (route !== undefined) return { route, hasRoutes };
    throw new QueryError(`The outbox has no destination or handler named ${JSON.stringify(name.slice(0, 100))}.`);
  }
}
