// Finds the events that sealing or indexing has not seen yet. Both work on blocks of `seq` numbers, and keep each block's
// number of events and last `seq` in a table. PostgreSQL and MySQL number a row before its commit, so a new event can
// appear in any block that is not full, however old.
import type { Session } from '../database/session.js';
import { joined, raw, type Sql, sql } from '../dialects/sql.js';

/** Block `n` covers the events whose `seq` is from `n * BLOCK_SIZE` to just before the next block's. */
export const BLOCK_SIZE = 1000;
/** Every `seq` up to the end of this block is an exact JavaScript number. */
export const LAST_BLOCK = 9e12;

const WINDOW_BLOCKS = 32;

export const blockOf = (seq: number): number => Math.floor(seq / BLOCK_SIZE);

/** The `seq` numbers of the blocks from `first` to `last`. */
export const inBlocks = (first: number, last = first): Sql =>
  sql`seq BETWEEN ${BigInt(first * BLOCK_SIZE)} AND ${BigInt((last + 1) * BLOCK_SIZE - 1)}`;

/** The result of an aggregate, or `undefined` if it is no number. */
export async function numberOf(
  session: Session,
  aggregate: string,
  table: Sql,
  where: Sql,
): Promise<number | undefined> {
  const [row] = await session.query<{ found: unknown }>(
    sql`SELECT ${session.dialect.integer(raw(aggregate))} AS found FROM ${table} WHERE ${where}`,
  );
  const found = Math.floor(Number(row?.found ?? NaN));
  return Number.isFinite(found) ? found : undefined;
}

/** The first or last block, from `from` on, that has events. */
export async function blockWithEvents(session: Session, end: 'MIN' | 'MAX', from = 0): Promise<number | undefined> {
  const seq = await numberOf(session, `${end}(seq)`, session.events, inBlocks(from, LAST_BLOCK));
  return seq === undefined ? undefined : blockOf(seq);
}

/** The first or last block, from `from` on, that a table lists. */
export function blockInTable(
  session: Session,
  table: string,
  end: 'MIN' | 'MAX',
  from = 0,
): Promise<number | undefined> {
  const range = sql`block BETWEEN ${BigInt(from)} AND ${BigInt(LAST_BLOCK)}`;
  return numberOf(session, `${end}(block)`, session.dialect.table(table), range);
}

type Tally = Record<'block' | 'size' | 'last_seq', unknown>;

/** Yields groups of the blocks that have changed, in order. The caller handles each group before it asks for the next. */
export class BlockSearch {
  readonly #session: Session;
  readonly #table: string;
  /** Where `round` goes on. */
  #sweepAt = 0;

  constructor(session: Session, table: string) {
    this.#session = session;
    this.#table = table;
  }

  async *all(signal?: AbortSignal): AsyncGenerator<number[]> {
    yield* this.#from(0, Infinity, signal);
  }

  /** Those after the last block in the table, and among the few before it. */
  async *recent(signal?: AbortSignal): AsyncGenerator<number[]> {
    const newest = (await blockInTable(this.#session, this.#table, 'MAX')) ?? 0;
    yield* this.#from(Math.max(0, newest + 1 - WINDOW_BLOCKS), Infinity, signal);
  }

  /** The recent ones, and a few older ones: others at each call, and so in time all of them. */
  async *round(signal?: AbortSignal): AsyncGenerator<number[]> {
    yield* this.recent(signal);
    this.#sweepAt = yield* this.#from(this.#sweepAt, 1, signal);
  }

  /** Returns the block at which to go on, or 0 at the end. */
  async *#from(from: number, windows: number, signal: AbortSignal | undefined): AsyncGenerator<number[], number> {
    // Writers could otherwise keep it going for ever.
    const end = (await blockWithEvents(this.#session, 'MAX')) ?? -1;
    for (let [done, next] = [0, from]; next <= end; done++) {
      if (done === windows) return next;
      signal?.throwIfAborted();
      const first = end - next < WINDOW_BLOCKS ? next : await blockWithEvents(this.#session, 'MIN', next);
      if (first === undefined || first > end) break;
      next = Math.min(first + WINDOW_BLOCKS, end + 1);
      yield await this.#changed(first, next - 1);
    }
    return 0;
  }

  /** A block that was full can get no more events, and is not counted again. */
  async #changed(first: number, last: number): Promise<number[]> {
    const { dialect, events } = this.#session;
    const number = (expression: string, name: string): Sql => sql`${dialect.integer(raw(expression))} AS ${raw(name)}`;
    const rows = await this.#session.query<Tally>(
      sql`SELECT ${joined(['block', 'size', 'last_seq'].map((name) => number(name, name)))}
        FROM ${dialect.table(this.#table)} WHERE block BETWEEN ${BigInt(first)} AND ${BigInt(last)}`,
    );
    const known = new Map(rows.map((row) => [Number(row.block), row]));
    const counts = Array.from({ length: last - first + 1 }, (_, at) => first + at)
      .filter((block) => Number(known.get(block)?.size) !== BLOCK_SIZE)
      .map(
        (block) => sql`SELECT ${number('MAX(seq)', 'last_seq')}, ${number('COUNT(*)', 'size')}
          FROM ${events} ${dialect.through(undefined)} WHERE ${inBlocks(block)}`,
      );
    const stored = counts.length === 0 ? [] : await this.#session.query<Tally>(joined(counts, ' UNION ALL '));
    const blocks = stored.flatMap(({ size, last_seq: lastSeq }) => {
      const block = blockOf(Number(lastSeq));
      const isSame =
        Number(size) === Number(known.get(block)?.size) && Number(lastSeq) === Number(known.get(block)?.last_seq);
      return Number(size) === 0 || isSame ? [] : block;
    });
    return blocks.sort((a, b) => a - b);
  }
}
