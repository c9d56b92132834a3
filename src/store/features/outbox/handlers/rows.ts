// The SQL of a handler. Every change to its rows, but a transactional run's own, is made under the lock of its route.
import type { Database } from '../../../database/database.js';
import { type Integer, raw, slicesOf, type Sql, sql } from '../../../dialects/sql.js';
import { BATCH_EVENTS, fitting, LEASE_MS, LONGEST_LEASE_US, owedColumns, type OwedRow } from '../owed.js';
import { DELIVERIES, ROUTES } from '../schema.js';

export interface Claim {
  readonly seq: bigint;
  readonly id: string;
  readonly lane: string;
  /** How many have failed so far. */
  readonly attempts: number;
  /** How many processes in a row have died while they had it. */
  readonly crashes: number;
  readonly hasFailed: boolean;
}

export interface Failed {
  readonly seq: bigint;
  readonly attempts: number;
  readonly text: string;
  /** Absent for a dead letter. */
  readonly pauseMs: number | undefined;
}

export interface PassRequest {
  readonly done: readonly bigint[];
  readonly released: readonly bigint[];
  readonly failed: readonly Failed[];
  /** What this process still has after those. */
  readonly held: ReadonlySet<bigint>;
  readonly wanted: number;
  readonly hasSuspect: boolean;
  /** Whether to look for the rows of processes that have died. */
  readonly reclaims: boolean;
  /** Whether retries are due at once. */
  readonly hurries: boolean;
}

export interface Reply {
  readonly claims: readonly Claim[];
  /** The failures that were recorded. Another process may have taken a row over. */
  readonly recorded: ReadonlySet<bigint>;
  readonly nextRetryMs: number;
}

type DeliveryRow = OwedRow & Record<'lane_key' | 'tries' | 'deaths' | 'due' | 'has_failed', Integer>;

/** One crash also hits the events that were only waiting in memory. After two, such events run one at a time. */
export const isSuspect = ({ crashes }: Pick<Claim, 'crashes'>): boolean => crashes >= 2;

const RELEASE = raw(`state = 'new', due_us = 0, holder = NULL`);

export class HandlerRows {
  readonly #database: Database;
  readonly #name: string;
  readonly #isOrdered: boolean;
  readonly #longestPauseUs: bigint;
  readonly #table: Sql;
  readonly #holder = crypto.randomUUID();

  constructor(database: Database, name: string, isOrdered: boolean, longestPauseMs: number) {
    this.#database = database;
    this.#name = name;
    this.#isOrdered = isOrdered;
    this.#longestPauseUs = BigInt(longestPauseMs) * 1000n;
    this.#table = database.dialect.table(DELIVERIES);
  }

  /**
   * In one commit: records what has ended, renews this process's lease, and claims more. The leases are JSON in the
   * route's row, since a change to a running row would make its own transaction fail at a strict isolation level.
   */
  exchange(request: PassRequest): Promise<Reply> {
    const { session, dialect } = this.#database;
    const routes = dialect.table(ROUTES);
    return this.#database.atomically(async () => {
      const [route] = await session.query<{ holder: string; now_us: Integer }>(
        sql`SELECT holder, ${dialect.integer(raw(dialect.nowUs))} AS now_us FROM ${routes}
          WHERE name = ${this.#name} AND kind = 'handler' ${dialect.transactions.forUpdate}`,
      );
      if (route === undefined) return { claims: [], recorded: new Set(), nextRetryMs: Infinity };
      const now = BigInt(route.now_us);
      const leases = Object.entries(JSON.parse(route.holder || '{}') as Record<string, number>).filter(
        ([holder, until]) => holder !== this.#holder && until > now && until <= now + LONGEST_LEASE_US,
      );
      const recorded = await this.#record(request, now);
      if (request.reclaims) await this.#reclaim(new Set(leases.map(([holder]) => holder)), request.held);
      const { claims, nextRetryMs } = await this.#claim(request, now);
      if (request.held.size + claims.length > 0) leases.push([this.#holder, Number(now) + LEASE_MS * 1000]);
      await session.execute(
        sql`UPDATE ${routes} SET holder = ${JSON.stringify(Object.fromEntries(leases))}, until_us = ${now},
          last_error = ${request.failed.at(-1)?.text ?? raw('last_error')} WHERE name = ${this.#name}`,
      );
      return { claims, recorded, nextRetryMs };
    });
  }

  /** In a run's own transaction. Resolves to false if another run has got there first. */
  async complete(seq: bigint): Promise<boolean> {
    await this.#database.limitUntilCommit();
    return (await this.#database.session.execute(this.#database.dialect.deleteBySeq(this.#table, [seq]))) > 0;
  }

  /** Whether any row up to `last` is running, or could run now. */
  async hasWork(last: bigint, withRetries: boolean): Promise<boolean> {
    const { session, dialect } = this.#database;
    const isDue = sql`(state = 'running' OR (state = 'retry' AND due_us <= ${raw(dialect.nowUs)})
      OR (state = 'new' AND ${this.#isFree(`'retry'`)}))`;
    const rows = await session.query(
      sql`SELECT 1 AS found FROM ${this.#table} WHERE destination = ${this.#name} AND state IN ('new', 'running', 'retry')
        AND seq <= ${last} AND ${withRetries ? raw('1 = 1') : isDue} LIMIT 1`,
    );
    return rows.length > 0;
  }

  async #record({ done, released, failed }: PassRequest, now: bigint): Promise<Set<bigint>> {
    const { session, dialect } = this.#database;
    const isOurs = sql`AND holder = ${this.#holder}`;
    const recorded = new Set<bigint>();
    for (const seqs of slicesOf(done, BATCH_EVENTS)) await session.execute(dialect.deleteBySeq(this.#table, seqs));
    await this.#update(released, RELEASE, isOurs);
    for (const { seq, attempts, text, pauseMs } of failed) {
      // A dead letter loses its lane, from which its target could be guessed after an erasure.
      const state = raw(pauseMs === undefined ? `state = 'dead', lane = 0` : `state = 'retry'`);
      const changes = sql`${state}, due_us = ${now + BigInt(Math.round((pauseMs ?? 0) * 1000))},
        attempts = ${BigInt(attempts)}, crashes = 0, holder = NULL, last_error = ${text}`;
      if ((await this.#update([seq], changes, isOurs)) > 0) recorded.add(seq);
    }
    return recorded;
  }

  /** A row of our own that we do not have was claimed in a commit whose reply was lost. */
  async #reclaim(alive: ReadonlySet<string>, held: ReadonlySet<bigint>): Promise<void> {
    const { session, dialect } = this.#database;
    const rows = await session.query<{ pos: Integer; holder: string }>(
      sql`SELECT ${dialect.integer(raw('seq'))} AS pos, holder FROM ${this.#table}
        WHERE destination = ${this.#name} AND state = 'running'`,
    );
    const seqsOf = (isOurs: boolean): bigint[] =>
      rows
        .filter(({ holder }) => !alive.has(holder) && (holder === this.#holder) === isOurs)
        .map(({ pos }) => BigInt(pos));
    await this.#update(seqsOf(false), sql`${RELEASE}, crashes = crashes + 1`);
    await this.#update(
      seqsOf(true).filter((seq) => !held.has(seq)),
      RELEASE,
    );
  }

  async #claim(request: PassRequest, now: bigint): Promise<Omit<Reply, 'recorded'>> {
    const { wanted, held, hurries } = request;
    if (wanted <= 0) return { claims: [], nextRetryMs: Infinity };
    const retries = await this.#select(raw(`state = 'retry'`), wanted);
    // A pause that is longer than any we give began before the clock stepped back.
    const isDue = ({ due }: DeliveryRow): boolean =>
      hurries || BigInt(due) <= now || BigInt(due) > now + this.#longestPauseUs;
    const due = retries.filter(isDue);
    const fresh = await this.#select(sql`state = 'new' AND ${this.#isFree(`'running', 'retry'`)}`, wanted - due.length);
    const claims: Claim[] = [];
    let { hasSuspect } = request;
    for (const row of fitting([...due, ...fresh])) {
      const [seq, crashes] = [BigInt(row.pos), Number(row.deaths)];
      if (held.has(seq) || (hasSuspect && isSuspect({ crashes }))) break;
      hasSuspect ||= isSuspect({ crashes });
      const [attempts, hasFailed] = [Number(row.tries), Number(row.has_failed) === 1];
      claims.push({ seq, id: row.owed, lane: String(row.lane_key), attempts, crashes, hasFailed });
    }
    await this.#update(
      claims.map(({ seq }) => seq),
      sql`state = 'running', holder = ${this.#holder}`,
    );
    const next = retries.find((row) => !isDue(row));
    return { claims, nextRetryMs: next === undefined ? Infinity : Number(BigInt(next.due) - now) / 1000 };
  }

  /** For `ordered`: that no row of the same target is in one of these states. */
  #isFree(states: string): Sql {
    if (!this.#isOrdered) return raw('1 = 1');
    return sql`lane NOT IN (SELECT lane FROM ${this.#table} WHERE destination = ${this.#name} AND state IN (${raw(states)}) AND lane <> 0)`;
  }

  async #select(condition: Sql, limit: number): Promise<DeliveryRow[]> {
    const { session, dialect } = this.#database;
    const text = (expression: string): Sql => dialect.integer(raw(expression));
    if (limit <= 0) return [];
    return session.query(
      sql`SELECT ${owedColumns(session)}, ${text('lane')} AS lane_key, ${text('attempts')} AS tries, ${text('crashes')} AS deaths,
        ${text('due_us')} AS due, ${text('CASE WHEN last_error IS NULL THEN 0 ELSE 1 END')} AS has_failed
        FROM ${this.#table} WHERE destination = ${this.#name} AND ${condition} ORDER BY due_us, seq LIMIT ${BigInt(limit)}`,
    );
  }

  async #update(all: readonly bigint[], changes: Sql, condition = raw('')): Promise<number> {
    const { session, dialect } = this.#database;
    let changed = 0;
    for (const seqs of slicesOf(all, BATCH_EVENTS)) {
      changed += await session.execute(sql`${dialect.updateBySeq(this.#table, seqs, changes)} ${condition}`);
    }
    return changed;
  }
}
