// The SQL of the seal's own tables. Whoever can write to the database may have put anything in them.
import { hasTable } from '../../database/migrations.js';
import type { Session } from '../../database/session.js';
import type { Dialect } from '../../dialects/dialect.js';
import { bufferOf, type Bytes, joined, oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import { BLOCK_SIZE, LAST_BLOCK, numberOf } from '../../events/blocks.js';
import type { Entries } from './format.js';

export const CHECKPOINTS = 'eventrail_checkpoints';
export const BLOCKS = 'eventrail_blocks';
const LOCK = 'eventrail_seal_lock';
const CHECKPOINTS_PER_READ = 250n;
const LAST_NUMBER = BigInt(Number.MAX_SAFE_INTEGER - 1);

export interface CheckpointRow {
  readonly number: number;
  readonly block: number;
  readonly body: string;
  readonly signature: string;
}

export interface BlockRow {
  /** The number of the checkpoint that signs `entries`. */
  readonly checkpoint: number;
  readonly entries: string;
}

export class SealTables {
  readonly #session: Session;
  readonly #dialect: Dialect;
  readonly #suffix: Sql;

  /** With `underLock`, reads see the latest commits even in an application's transaction. */
  constructor(session: Session, underLock = false) {
    this.#session = session;
    this.#dialect = session.dialect;
    this.#suffix = underLock ? session.dialect.transactions.readLatest : raw('');
  }

  hasBlocks(): Promise<boolean> {
    return hasTable(this.#session, BLOCKS);
  }

  /** How often the lock has been taken. While that stays the same, no holder of the key has changed anything. */
  turn(): Promise<number | undefined> {
    return numberOf(this.#session, 'MAX(turn)', this.#dialect.table(LOCK), raw('id = 1'));
  }

  /** Takes the lock until the transaction ends. Resolves to whether nobody has had it since `turn`. */
  async lock(turn?: number): Promise<boolean> {
    const table = this.#dialect.table(LOCK);
    const take = (condition: Sql): Promise<number> =>
      this.#session.execute(sql`UPDATE ${table} SET turn = turn + 1 WHERE id = 1 AND ${condition}`);
    if (turn !== undefined && (await take(sql`turn = ${BigInt(turn)}`)) > 0) return true;
    if ((await take(raw('1 = 1'))) > 0) return false;
    await this.#session.execute(sql`INSERT INTO ${table} (id, turn) VALUES (1, 0) ${this.#dialect.onConflict('id')}`);
    await take(raw('1 = 1'));
    return false;
  }

  async blocks(numbers: readonly number[]): Promise<Map<number, BlockRow>> {
    const dialect = this.#dialect;
    const rows = await this.#session.query<Record<'nth' | 'signed_by' | 'listed', Bytes>>(
      sql`SELECT ${dialect.integer(raw('block'))} AS nth, ${dialect.integer(raw('checkpoint'))} AS signed_by,
        ${dialect.bytes(raw('entries'))} AS listed
        FROM ${dialect.table(BLOCKS)} WHERE ${oneOf('block', numbers.map(BigInt))} ${this.#suffix}`,
    );
    return new Map(
      rows.map(({ nth, signed_by: by, listed }) => [
        Number(nth),
        { checkpoint: Math.trunc(Number(by)) || 0, entries: bufferOf(listed).toString() },
      ]),
    );
  }

  async newestCheckpoint(): Promise<CheckpointRow | undefined> {
    return (await this.#checkpoints(sql`number BETWEEN 1 AND ${LAST_NUMBER} ORDER BY number DESC LIMIT 1`))[0];
  }

  async checkpointsNumbered(numbers: readonly number[]): Promise<CheckpointRow[]> {
    const listed = numbers.filter((number) => Number.isSafeInteger(number)).map(BigInt);
    return listed.length === 0 ? [] : this.#checkpoints(oneOf('number', listed));
  }

  /** Every checkpoint, or those of one block, in order. */
  async *checkpoints(block?: number): AsyncGenerator<CheckpointRow> {
    const ofBlock = block === undefined ? raw('') : sql`block = ${BigInt(block)} AND`;
    for (let from = 1n; ;) {
      const rows = await this.#checkpoints(
        sql`${ofBlock} number BETWEEN ${from} AND ${LAST_NUMBER} ORDER BY number LIMIT ${CHECKPOINTS_PER_READ}`,
      );
      yield* rows;
      if (rows.length < CHECKPOINTS_PER_READ) return;
      from = BigInt(Math.floor((rows.at(-1) as CheckpointRow).number)) + 1n;
    }
  }

  /** Adds the checkpoints, and replaces their blocks. `text` is the block's `entries` as it is signed. */
  async write(signed: readonly (CheckpointRow & { entries: Entries; text: string })[]): Promise<void> {
    const blocks = signed.map(({ block, number, entries, text }) => {
      const numbers = [block, number, entries.size, Math.max(0, ...entries.keys())].map(BigInt);
      return sql`(${joined([...numbers, text])})`;
    });
    const checkpoints = signed.map(
      ({ number, block, body, signature }) => sql`(${BigInt(number)}, ${BigInt(block)}, ${body}, ${signature})`,
    );
    const columns = ['checkpoint', 'size', 'last_seq', 'entries'];
    await this.#session.execute(
      sql`INSERT INTO ${this.#dialect.table(BLOCKS)} (block, ${raw(columns.join(', '))})
        VALUES ${joined(blocks)} ${this.#dialect.onConflict('block', columns)}`,
    );
    await this.#session.execute(
      sql`INSERT INTO ${this.#dialect.table(CHECKPOINTS)} (number, block, body, signature) VALUES ${joined(checkpoints)}`,
    );
  }

  /** The number of events whose `seq` is in no block. No database gives out such numbers by itself. */
  async eventsOutsideBlocks(): Promise<number> {
    const outside = sql`seq < 0 OR seq >= ${BigInt((LAST_BLOCK + 1) * BLOCK_SIZE)}`;
    return (await numberOf(this.#session, 'COUNT(*)', this.#session.events, outside)) ?? 0;
  }

  async #checkpoints(clause: Sql): Promise<CheckpointRow[]> {
    const dialect = this.#dialect;
    // An alias with a column's name would make SQLite sort by the text.
    const rows = await this.#session.query<Record<'nth' | 'of_block' | 'signed' | 'proof', Bytes>>(
      sql`SELECT ${dialect.integer(raw('number'))} AS nth, ${dialect.integer(raw('block'))} AS of_block,
        ${dialect.bytes(raw('body'))} AS signed, ${dialect.bytes(raw('signature'))} AS proof
        FROM ${dialect.table(CHECKPOINTS)} WHERE ${clause} ${this.#suffix}`,
    );
    return rows.map(({ nth, of_block: block, signed, proof }) => ({
      number: Number(nth),
      block: Number(block),
      body: bufferOf(signed).toString(),
      signature: bufferOf(proof).toString(),
    }));
  }
}
