import type { JsonObject } from '../../../core/index.js';
import { valueAt } from '../../../core/internal-event.js';
import { parseStrictly } from '../../../core/internal-runtime.js';
import { textOf } from '../../../filters/compare.js';
import type { Section } from '../../../filters/fields.js';
import type { Database } from '../../database/database.js';
import { allOf, joined, oneOf, raw, type Sql, sql } from '../../dialects/sql.js';
import { BLOCK_SIZE, blockOf, BlockSearch, inBlocks, numberOf } from '../../events/blocks.js';
import { type EventRow, selectList } from '../../events/row.js';
import { BLOCKS, ENTRIES, hashOf, indexedPaths, PATHS } from './lookup.js';

const FIRST_READ_ROWS = 250;
const READ_CHARACTERS = 1_000_000;

const sectionOf = (path: string): Section => path.slice(0, path.indexOf('.')) as Section;

/**
 * Keeps the index of field values up to date. It works after the writers, so that they need not know of it. One row is
 * locked for every change, or an event could be read before its erasure and indexed after it.
 */
export class Indexer {
  readonly #database: Database;
  readonly #search: BlockSearch;
  #readRows = FIRST_READ_ROWS;

  constructor(database: Database) {
    this.#database = database;
    this.#search = new BlockSearch(database.session, BLOCKS);
  }

  /** Adds these paths to those of the other processes. With a new one, every block has to be indexed again. */
  async add(paths: readonly string[]): Promise<void> {
    const { session } = this.#database;
    const { dialect } = session;
    const lacks = (known: readonly string[]): boolean => paths.some((path) => !known.includes(path));
    if (!lacks(await indexedPaths(session))) return;
    await session.execute(
      sql`INSERT INTO ${dialect.table(PATHS)} (id, paths) VALUES (1, '[]') ${dialect.onConflict('id')}`,
    );
    await this.#locked(async (known) => {
      if (!lacks(known)) return;
      const all = JSON.stringify([...new Set([...known, ...paths])]);
      await session.execute(sql`UPDATE ${dialect.table(PATHS)} SET paths = ${all} WHERE id = 1`);
      await session.execute(sql`DELETE FROM ${dialect.table(BLOCKS)}`);
    });
  }

  async catchUp(extent: 'recent' | 'round', signal?: AbortSignal): Promise<void> {
    const { length } = await indexedPaths(this.#database.session);
    for await (const blocks of this.#search[extent](signal)) {
      for (const block of blocks) {
        signal?.throwIfAborted();
        const isIndexed = await this.#locked(async (paths) => {
          if (paths.length === length) await this.#indexBlock(block, paths);
          return paths.length === length;
        });
        // Another process has added a path, and emptied the table of blocks. It must be filled from the first block
        // again, since a query takes those before the last one in it as indexed.
        if (!isIndexed) return this.catchUp(extent, signal);
      }
    }
  }

  /** For events that have been changed or deleted, whose old values must not stay even as hashes. */
  refresh(seqs: readonly bigint[]): Promise<void> {
    const { session } = this.#database;
    return this.#locked(async (paths) => {
      const { size } = await this.#index(oneOf('seq', seqs), paths);
      if (size === seqs.length) return;
      // A late event could otherwise make up for a deleted one in the count, and never be noticed.
      const blocks = [...new Set(seqs.map((seq) => BigInt(blockOf(Number(seq)))))];
      await session.execute(sql`UPDATE ${session.dialect.table(BLOCKS)} SET size = -1 WHERE ${oneOf('block', blocks)}`);
    });
  }

  #locked<T>(work: (paths: readonly string[]) => Promise<T>): Promise<T> {
    const { session } = this.#database;
    return this.#database.atomically(async () =>
      work(await indexedPaths(session, session.dialect.transactions.forUpdate)),
    );
  }

  /** Reads only the events after the last one that is indexed, unless those before it are no longer the same number. */
  async #indexBlock(block: number, paths: readonly string[]): Promise<void> {
    const { session } = this.#database;
    const { dialect } = session;
    const table = dialect.table(BLOCKS);
    const [known] = await session.query<{ counted: unknown; newest: unknown }>(
      sql`SELECT ${dialect.integer(raw('size'))} AS counted, ${dialect.integer(raw('last_seq'))} AS newest
        FROM ${table} WHERE block = ${BigInt(block)}`,
    );
    let [size, lastSeq] = [Number(known?.counted ?? 0), BigInt(Number(known?.newest ?? -1))];
    const earlier = sql`${inBlocks(block)} AND seq <= ${lastSeq}`;
    if (size !== 0 && size !== (await numberOf(session, 'COUNT(*)', session.events, earlier)))
      [size, lastSeq] = [0, -1n];
    const added = await this.#index(allOf([inBlocks(block), sql`seq > ${lastSeq}`]), paths);
    await session.execute(
      sql`INSERT INTO ${table} (block, size, last_seq)
        VALUES (${joined([BigInt(block), BigInt(size + added.size), added.lastSeq ?? lastSeq])})
        ${dialect.onConflict('block', ['size', 'last_seq'])}`,
    );
  }

  /** Replaces the entries of the events that meet a condition on `seq`. */
  async #index(condition: Sql, paths: readonly string[]): Promise<{ size: number; lastSeq: bigint | undefined }> {
    const { session } = this.#database;
    const { dialect } = session;
    const sections = [...new Set(paths.map(sectionOf))];
    await session.execute(sql`DELETE FROM ${dialect.table(ENTRIES)} WHERE ${condition}`);
    let [size, lastSeq] = [0, undefined as bigint | undefined];
    for (;;) {
      const limit = this.#readRows;
      const rows = await session.query<EventRow>(
        sql`SELECT ${selectList(dialect, sections)} FROM ${session.events} ${dialect.through(undefined)}
          WHERE ${condition} AND seq > ${lastSeq ?? -1n} ORDER BY seq LIMIT ${BigInt(limit)}`,
      );
      const entries = rows.flatMap((row) => entriesOf(row, paths));
      if (entries.length > 0) {
        await session.execute(
          sql`INSERT INTO ${dialect.table(ENTRIES)} (hash, timestamp_ns, seq) VALUES ${raw(entries.join())}`,
        );
      }
      size += rows.length;
      if (rows.length > 0) lastSeq = BigInt((rows.at(-1) as EventRow).pos);
      if (rows.length < limit) return { size, lastSeq };
      const characters = rows.reduce((sum, row) => sections.reduce((all, name) => all + row[name].length, sum), 1);
      this.#readRows = Math.min(Math.ceil((READ_CHARACTERS * limit) / characters), BLOCK_SIZE + 1);
    }
  }
}

/** Each is three numbers, as SQL. Objects and arrays are not indexed. */
function entriesOf(row: EventRow, paths: readonly string[]): string[] {
  const parsed: Partial<Record<Section, JsonObject>> = {};
  return paths.flatMap((path) => {
    const section = sectionOf(path);
    const value = valueAt(
      (parsed[section] ??= Object(parseStrictly(row[section])) as JsonObject),
      path.slice(section.length + 1),
    );
    if (value === undefined || (typeof value === 'object' && value !== null)) return [];
    return `(${hashOf(path, textOf(value))},${BigInt(row.ns)},${BigInt(row.pos)})`;
  });
}
