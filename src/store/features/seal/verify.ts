import type { KeyObject } from 'node:crypto';
import { QueryError } from '../../api/errors.js';
import type { SealProblem, Verification, VerifyOptions } from '../../api/seal.js';
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { BLOCK_SIZE, blockInTable, blockWithEvents, inBlocks } from '../../events/blocks.js';
import { checkQueryOptions } from '../../events/query/arguments.js';
import { hashOf, parseCheckpoint, readEntries } from './format.js';
import { digestOf, eachRow } from './row-bytes.js';
import { tables as tableSet } from './schema.js';
import { type BlockRow, BLOCKS, type CheckpointRow, CHECKPOINTS, SealTables } from './tables.js';
import { chainProblems, cutOffProblem, trustedKeys } from './verify-chain.js';

const MAX_PROBLEMS = 10_000;
/** The part of the progress that the blocks make up. The rest is the chain's. */
const BLOCKS_SHARE = 0.9;

interface BlockResult {
  sealed: number;
  unsealed: number;
  readonly problems: SealProblem[];
}

/** Checks that each of a block's checkpoints replaces the one before, and that the last one signs its entries. */
async function checkEntries(
  tables: SealTables,
  block: number,
  row: BlockRow | undefined,
): Promise<SealProblem | undefined> {
  let last: CheckpointRow | undefined;
  let isLinked = true;
  for await (const next of tables.checkpoints(block)) {
    isLinked &&= parseCheckpoint(next.body).replaces === (last === undefined ? null : hashOf(last.body));
    last = next;
  }
  if (last === undefined && row === undefined) return undefined;
  const range = `the events with seq ${block * BLOCK_SIZE} to ${(block + 1) * BLOCK_SIZE - 1}`;
  if (row !== undefined && row.checkpoint > (last?.number ?? 0)) {
    const { checkpoint } = row;
    return { kind: 'checkpoint-removed', checkpoint, message: `Checkpoint ${checkpoint}, of ${range}, was removed.` };
  }
  const fits = row !== undefined && parseCheckpoint(last?.body ?? '').digest === hashOf(row.entries);
  if (fits && isLinked && row.checkpoint === last?.number) return undefined;
  const message = `The seal of ${range} was changed, so any of them may have been.`;
  return { kind: 'block-changed', ...(last && { checkpoint: last.number }), message };
}

/** No snapshot is held. If the block was sealed again while it was being read, what looked wrong is read again. */
async function checkBlock(session: Session, tables: SealTables, block: number): Promise<BlockResult> {
  const readRow = async (): Promise<BlockRow | undefined> => (await tables.blocks([block])).get(block);
  for (let row = await readRow(); ;) {
    const damage = await checkEntries(tables, block, row);
    const result: BlockResult = { sealed: 0, unsealed: 0, problems: damage ? [damage] : [] };
    const entries = readEntries(block, row?.entries ?? '');
    const report = (eventId: string, verb: 'changed' | 'removed'): void => {
      result.problems.push({ kind: `event-${verb}`, eventId, message: `The event ${eventId} was ${verb}.` });
    };
    await eachRow(session, inBlocks(block), (seq, bytes) => {
      const entry = entries.get(seq);
      entries.delete(seq);
      if (entry === undefined) result.unsealed++;
      else if (bytes !== undefined && digestOf(bytes) === entry[1]) result.sealed++;
      else report(entry[0], 'changed');
    });
    for (const [id] of entries.values()) report(id, 'removed');
    if (result.problems.length === 0) return result;
    const before = row?.checkpoint ?? 0;
    row = await readRow();
    if ((row?.checkpoint ?? 0) <= before) return result;
  }
}

/** The first or last block, from `from` on, of which any of the three tables knows. */
async function knownBlock(session: Session, end: 'MIN' | 'MAX', from = 0): Promise<number | undefined> {
  const found = [
    await blockWithEvents(session, end, from),
    await blockInTable(session, BLOCKS, end, from),
    await blockInTable(session, CHECKPOINTS, end, from),
  ].filter((block) => block !== undefined);
  return found.length === 0 ? undefined : Math[end === 'MIN' ? 'min' : 'max'](...found);
}

export async function verify(
  database: Database,
  ownKey: KeyObject | undefined,
  options: VerifyOptions,
  countEvents: () => Promise<number>,
): Promise<Verification> {
  checkQueryOptions(options, ['publicKey', 'checkpoint', 'onProblem', 'onProgress', 'signal'], 'verify()');
  const { publicKey = ownKey, checkpoint, onProblem, onProgress, signal } = options;
  if ([onProblem, onProgress].some((callback) => callback !== undefined && typeof callback !== 'function')) {
    throw new QueryError('The onProblem and onProgress of verify() must be functions.');
  }
  const keys = trustedKeys(publicKey);
  const tables = new SealTables(database.session);
  const problems: SealProblem[] = [];
  let [sealed, unsealed, found] = [0, 0, 0];
  const report = async (problem: SealProblem | undefined): Promise<void> => {
    signal?.throwIfAborted();
    if (problem === undefined) return;
    if (++found <= MAX_PROBLEMS) problems.push(problem);
    await onProblem?.(problem);
  };
  const progress = (share: number): void => onProgress?.({ events: sealed + unsealed, share: Math.min(share, 1) });

  if (!((await database.has(tableSet)) && (await tables.hasBlocks()))) {
    const message = 'A table of seals is missing: the trail was never sealed, or its seals were removed.';
    await report({ kind: 'checkpoint-removed', message });
    return { ok: false, sealed, unsealed: await countEvents(), problems };
  }
  if (checkpoint !== undefined) await report(await cutOffProblem(tables, checkpoint, signal));
  const [first = 0, last = -1] = [await knownBlock(database.session, 'MIN'), await knownBlock(database.session, 'MAX')];
  for (let block = first; block <= last; block = (await knownBlock(database.session, 'MIN', block + 1)) ?? Infinity) {
    signal?.throwIfAborted();
    const result = await checkBlock(database.session, tables, block);
    sealed += result.sealed;
    unsealed += result.unsealed;
    for (const problem of result.problems) await report(problem);
    progress((BLOCKS_SHARE * (block + 1 - first)) / (last + 1 - first));
  }
  unsealed += await tables.eventsOutsideBlocks();
  // The chain comes last, so that it includes every checkpoint on which a block has relied.
  const length = (await tables.newestCheckpoint())?.number ?? 1;
  let checked = 0;
  for await (const problem of chainProblems(tables, keys)) {
    await report(problem);
    if (++checked % 250 === 0) progress(BLOCKS_SHARE + ((1 - BLOCKS_SHARE) * checked) / length);
  }
  progress(1);
  return { ok: found === 0, sealed, unsealed, problems, ...(found > MAX_PROBLEMS && { truncated: true }) };
}
