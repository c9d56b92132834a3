// The SQL of the seal's own tables. Whoever can write to the database may have put anything in them.
import { bufferOf, type Bytes, type Dialect } from '../database/dialects.js';
import { hasTable } from '../database/migrations.js';
import type { Session } from '../database/session.js';
import { joined, oneOf, raw, type Sql, sql } from '../database/sql.js';
import { BLOCK_SIZE, blockOf, type Entries, LAST_BLOCK } from './format.js';

const CHECKPOINTS = 'eventrail_checkpoints';
const BLOCKS = 'eventrail_blocks';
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

/** The `seq` numbers of the blocks from `first` to `last`. */
export const inBlocks = (first: number, last = first): Sql =>
  sql`seq BETWEEN ${BigInt(first * BLOCK_SIZE)} AND ${BigInt((last + 1) * BLOCK_SIZE - 1)}`;

export class SealTables {
  readonly #session: Session;
  readonly #dialect: Dialect;
  readonly #suffix: Sql;

  /** With `underLock`, reads see the latest commits even in an application's transaction. */
  constructor(session: Session, underLock = false) {
    this.#session = session;
    this.#dialect = session.dialect;
    // PostgreSQL's transaction with an older snapshot fails at the lock. MySQL's would go on reading from it.
    this.#suffix = raw(underLock && session.dialect.provider === 'mysql' ? 'LOCK IN SHARE MODE' : '');
  }

  hasBlocks(): Promise<boolean> {
    return hasTable(this.#session, BLOCKS);
  }

  /** How often the lock has been taken. While that stays the same, no holder of the key has changed anything. */
  turn(): Promise<number | undefined> {
    return this.#number(raw('MAX(turn)'), this.#dialect.table(LOCK), raw('id = 1'));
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

  /** The first or last block, from `from` on, that has events. */
  async blockWithEvents(end: 'MIN' | 'MAX', from = 0): Promise<number | undefined> {
    const seq = await this.#number(raw(`${end}(seq)`), this.#session.events, inBlocks(from, LAST_BLOCK));
    return seq === undefined ? undefined : blockOf(seq);
  }

  /** The first or last block, from `from` on, that has a row, or that has a checkpoint. */
  sealedBlock(end: 'MIN' | 'MAX', from = 0, by: 'row' | 'checkpoint' = 'row'): Promise<number | undefined> {
    const table = this.#dialect.table(by === 'row' ? BLOCKS : CHECKPOINTS);
    return this.#number(raw(`${end}(block)`), table, sql`block BETWEEN ${BigInt(from)} AND ${BigInt(LAST_BLOCK)}`);
  }

  /** Those of the blocks from `first` to `last` that seem to have unsealed events. Full ones are not looked at. */
  async blocksToSeal(first: number, last: number): Promise<number[]> {
    type Tally = Record<'block' | 'size' | 'last_seq', unknown>;
    const dialect = this.#dialect;
    const rows = await this.#session.query<Tally>(
      sql`SELECT ${joined(['block', 'size', 'last_seq'].map((name) => sql`${dialect.integer(raw(name))} AS ${raw(name)}`))}
        FROM ${dialect.table(BLOCKS)} WHERE block BETWEEN ${BigInt(first)} AND ${BigInt(last)}`,
    );
    const sealed = new Map(rows.map((row) => [Number(row.block), row]));
    const counts = Array.from({ length: last - first + 1 }, (_, at) => first + at)
      .filter((block) => Number(sealed.get(block)?.size) !== BLOCK_SIZE)
      .map(
        (
          block,
        ) => sql`SELECT ${dialect.integer(raw('MAX(seq)'))} AS last_seq, ${dialect.integer(raw('COUNT(*)'))} AS size
          FROM ${this.#session.events} ${dialect.through(undefined)} WHERE ${inBlocks(block)}`,
      );
    const stored = counts.length === 0 ? [] : await this.#session.query<Tally>(joined(counts, ' UNION ALL '));
    const blocks = stored.flatMap(({ size, last_seq: lastSeq }) => {
      const block = blockOf(Number(lastSeq));
      const known = sealed.get(block);
      const isSame = Number(size) === Number(known?.size) && Number(lastSeq) === Number(known?.last_seq);
      return Number(size) === 0 || isSame ? [] : block;
    });
    return blocks.sort((a, b) => a - b);
  }

  /** The number of events whose `seq` is in no block. No database gives out such numbers by itself. */
  async eventsOutsideBlocks(): Promise<number> {
    const outside = sql`seq < 0 OR seq >= ${BigInt((LAST_BLOCK + 1) * BLOCK_SIZE)}`;
    return (await this.#number(raw('COUNT(*)'), this.#session.events, outside)) ?? 0;
  }

  async #number(aggregate: Sql, table: Sql, condition: Sql): Promise<number | undefined> {
    const [row] = await this.#session.query<{ found: unknown }>(
      sql`SELECT ${this.#dialect.integer(aggregate)} AS found FROM ${table} WHERE ${condition}`,
    );
    const found = Math.floor(Number(row?.found ?? NaN));
    return Number.isFinite(found) ? found : undefined;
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
