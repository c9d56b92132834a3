// The index of field values, as a query reads it. An entry is a hash of a path and a value, with an event's time and seq.
import { hash } from 'node:crypto';
import { hasTable, storedVersion } from '../../database/migrations.js';
import type { Session } from '../../database/session.js';
import { raw, sql } from '../../dialects/sql.js';
import { BlockSearch, inBlocks } from '../../events/blocks.js';
import type { SeqSources } from '../../events/query/filter.js';
import { tables } from './schema.js';

export const PATHS = 'eventrail_index_paths';
export const BLOCKS = 'eventrail_index_blocks';
/** Made last, so the others are there if it is. */
export const ENTRIES = 'eventrail_index_entries';

/** With more blocks than this still to be indexed, a query scans as if there were no index. */
const MAX_UNINDEXED_BLOCKS = 40;

/** Stored entries depend on this. Two values with the same hash only cost a look at a row that does not match. */
export function hashOf(path: string, text: string): bigint {
  return BigInt(`0x${hash('sha256', JSON.stringify([path, text])).slice(0, 15)}`);
}

/** `suffix` is a locking clause. */
export async function indexedPaths(session: Session, suffix = raw('')): Promise<string[]> {
  const [row] = await session.query<{ paths: string }>(
    sql`SELECT paths FROM ${session.dialect.table(PATHS)} WHERE id = 1 ${suffix}`,
  );
  return JSON.parse(row?.paths ?? '[]') as string[];
}

/** Where to find every event that has one of these texts at the path, if the path is indexed. */
export async function findInIndex(
  session: Session,
  path: string,
  texts: readonly string[],
): Promise<SeqSources | undefined> {
  if (!(await hasTable(session, ENTRIES)) || !(await indexedPaths(session)).includes(path)) return undefined;
  await storedVersion(session, 'the database', tables);
  const unindexed: number[] = [];
  for await (const blocks of new BlockSearch(session, BLOCKS).recent()) {
    if (unindexed.push(...blocks) > MAX_UNINDEXED_BLOCKS) return undefined;
  }
  const { dialect, events } = session;
  const table = dialect.table(ENTRIES);
  return {
    name: 'field',
    ordered: texts.map((text) => ({ table, condition: sql`hash = ${hashOf(path, text)}` })),
    unordered: unindexed.map((block) => ({
      table: sql`${events} ${dialect.through(undefined)}`,
      condition: inBlocks(block),
    })),
  };
}
