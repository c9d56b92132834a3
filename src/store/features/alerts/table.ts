import type { JsonObject } from '../../../core/index.js';
import type { Draft } from '../../../core/internal.js';
import { featureTables, type TableSet } from '../../database/tables.js';
import { type Integer, raw, type Sql, sql } from '../../dialects/sql.js';
import { storableJson } from '../../events/storable.js';
import type { FeatureHost } from '../feature.js';

const NAME = 'eventrail_alerts';

export const tables: TableSet = {
  ...featureTables('alerts', [
    {
      model: 'EventrailAlert',
      name: NAME,
      about: 'A rule of startAlerts. state is JSON text, and revision goes up with each change to it.',
      columns: { name: 'key', revision: 'integer', due_us: 'integer', state: 'text' },
    },
  ]),
  worksWithoutTransactions: true,
};

/** An alert that is firing. Times are milliseconds since 1970. */
export interface StoredAlert {
  /** The values of the rule's `by`. */
  readonly group: JsonObject;
  readonly firedAt: number;
  /** What it fired for, as a sentence. */
  readonly summary: string;
  /** Selects its events. */
  readonly filter: string;
  readonly since: number;
  /** Since when its condition has not held. */
  readonly clearSince?: number | undefined;
}

/** A stored format. */
export interface RuleState {
  /** A hash of what the rule looks at. */
  readonly definition: string;
  readonly startedAt: number;
  readonly checkedAt: number;
  readonly intervalMs: number;
  /** By a hash of the group. */
  readonly firing: Readonly<Record<string, StoredAlert>>;
  /** For new errors: such hashes of those that have been seen. */
  readonly seen?: readonly string[] | undefined;
}

export interface RuleRow {
  readonly name: string;
  readonly revision: bigint;
  /** `undefined` before the first check. */
  readonly state: RuleState | undefined;
}

export class AlertTable {
  /** The functions that stop what `startAlerts` runs on this store. */
  readonly running = new Set<() => Promise<void>>();
  readonly host: FeatureHost;
  readonly #table: Sql;

  constructor(host: FeatureHost) {
    this.host = host;
    this.#table = host.database.dialect.table(NAME);
  }

  /** Makes the table, and a row for each rule that has none. */
  async prepare(names: readonly string[]): Promise<void> {
    const { database } = this.host;
    const { session, dialect } = database;
    database.want(tables);
    await database.prepare(tables);
    const known = new Set((await this.#select(raw(''))).map(({ name }) => name));
    for (const name of names.filter((name) => !known.has(name))) {
      await session.execute(
        sql`INSERT INTO ${this.#table} (name, revision, due_us, state) VALUES (${name}, 0, 0, '') ${dialect.onConflict('name')}`,
      );
    }
  }

  async all(): Promise<RuleRow[]> {
    return (await this.host.database.has(tables)) ? this.#select(raw('ORDER BY name')) : [];
  }

  async read(name: string): Promise<RuleRow | undefined> {
    return (await this.#select(sql`WHERE name = ${name}`))[0];
  }

  /** Whether no process has begun to check the rule in the last `ms`. This only saves work: `save` is what decides. */
  async takeTurn(name: string, ms: number): Promise<boolean> {
    const { session, dialect } = this.host.database;
    if (!dialect.transactions.areSupported) return true;
    const now = raw(dialect.nowUs);
    const next = sql`${now} + ${BigInt(Math.round(ms * 1000))}`;
    // A turn that is too far off is left from a longer interval.
    const isDue = sql`name = ${name} AND (due_us <= ${now} OR due_us > ${next})`;
    return (await session.execute(dialect.update(this.#table, sql`due_us = ${next}`, isDue))) > 0;
  }

  /** Stores the state with its events, and then delivers those. Does neither if the row has changed since it was read. */
  async save({ name, revision }: RuleRow, state: RuleState, drafts: readonly Draft[]): Promise<void> {
    const { database, table, isWriter } = this.host;
    const { session, dialect } = database;
    const append = await table.sharedAppender();
    const events = drafts.map(({ event }) => event);
    const assignments = sql`revision = ${revision + 1n}, state = ${storableJson(state)}`;
    const update = dialect.update(this.#table, assignments, sql`name = ${name} AND revision = ${revision}`);
    const isSaved = await database.atomically(async () => {
      const { areSupported } = dialect.transactions;
      const isUnchanged = areSupported
        ? (await session.execute(update)) > 0
        : (await this.read(name))?.revision === revision;
      if (!isUnchanged) return false;
      await append(events);
      // With no transaction the state comes last, so that a crash repeats an alert and does not lose it.
      if (!areSupported) await session.execute(update);
      return true;
    });
    if (isSaved) for (const { deliver } of drafts) deliver(isWriter);
  }

  async remove({ name, revision }: RuleRow): Promise<void> {
    const { session, dialect } = this.host.database;
    await session.execute(dialect.deleteFrom(this.#table, sql`name = ${name} AND revision = ${revision}`));
  }

  async #select(clause: Sql): Promise<RuleRow[]> {
    const { session, dialect } = this.host.database;
    const rows = await session.query<{ found: string; number: Integer; state: string }>(
      sql`SELECT ${dialect.keyText('name')} AS found, ${dialect.integer(raw('revision'))} AS number, state FROM ${this.#table} ${clause}`,
    );
    return rows.map(({ found, number, state }) => ({
      name: found,
      revision: BigInt(number),
      state: state === '' ? undefined : (JSON.parse(state) as RuleState),
    }));
  }
}
