// Checks the checkpoints themselves: their signatures, their order, and the copies that were kept elsewhere.
import { type KeyObject, verify } from 'node:crypto';
import { QueryError, StoreSchemaError } from '../../api/errors.js';
import type { RetiredKey, SealProblem, VerifyOptions } from '../../api/seal.js';
import { withQueryErrors } from '../../events/query/arguments.js';
import { CHECKPOINT_EVENT, FORMAT, hashOf, parseCheckpoint } from './format.js';
import { keyIdOf, readKey } from './keys.js';
import type { CheckpointRow, SealTables } from './tables.js';

/** By the id of the key. */
export type TrustedKeys = Map<string, { readonly key: KeyObject; readonly until: number }>;

const COPIES_PER_READ = 250;

export function trustedKeys(given: unknown): TrustedKeys {
  const listed = Array.isArray(given) && given.length === 0 ? [undefined] : [given].flat();
  return new Map(
    listed.map((item) => {
      const isRetired = typeof item === 'object' && item !== null && 'key' in item;
      const { key: pem, until } = isRetired ? (item as RetiredKey) : { key: item, until: Infinity };
      if (isRetired && !(Number.isSafeInteger(until) && until >= 0)) {
        throw new QueryError(`The "until" of a retired key must be the number of its last checkpoint.`);
      }
      const key = withQueryErrors(() => readKey(pem, 'public', 'The publicKey of verify()'));
      return [keyIdOf(key), { key, until }];
    }),
  );
}

const problemAt = (kind: SealProblem['kind'], checkpoint: number, rest: string): SealProblem => ({
  kind,
  checkpoint,
  message: `Checkpoint ${checkpoint} ${rest}.`,
});

function checkSignature(row: CheckpointRow, keys: TrustedKeys): SealProblem | undefined {
  const { format, key: id = '', number = 0, block } = parseCheckpoint(row.body);
  const forged = (rest: string): SealProblem => problemAt('checkpoint-forged', row.number, rest);
  const trusted = keys.get(id);
  if (trusted === undefined && typeof id === 'string' && /^[\da-f]{16}$/.test(id)) {
    return forged(`is signed by the key ${id}, which is not among the public keys given`);
  }
  const isSigned =
    trusted !== undefined &&
    /^[\da-f]{128}$/.test(row.signature) &&
    verify(null, Buffer.from(row.body), trusted.key, Buffer.from(row.signature, 'hex'));
  if (!isSigned) return forged('is forged or changed: its signature does not fit');
  if (format !== FORMAT) {
    throw new StoreSchemaError(`Checkpoint ${row.number} was made by a newer version of eventrail. Upgrade eventrail.`);
  }
  if (number > trusted.until) return forged(`is signed by the key ${id}, which was retired at ${trusted.until}`);
  if (number !== row.number) return problemAt('checkpoint-reordered', row.number, `was signed as number ${number}`);
  return block === row.block ? undefined : problemAt('checkpoint-reordered', row.number, 'was moved to another block');
}

/** Yields the problems of the chain, and `undefined` for each checkpoint that has been checked. */
export async function* chainProblems(tables: SealTables, keys: TrustedKeys): AsyncGenerator<SealProblem | undefined> {
  let last = { number: 0, hash: null as string | null, isSound: true, key: undefined as unknown };
  for await (const row of tables.checkpoints()) {
    const missing = Math.ceil(row.number - last.number - 1);
    if (missing > 0) {
      const rest = missing === 1 ? 'was removed' : `and the ${missing - 1} after it were removed`;
      yield problemAt('checkpoint-removed', last.number + 1, rest);
    }
    const { previous, key = '' } = parseCheckpoint(row.body);
    const problem = checkSignature(row, keys);
    // A key that was left out would otherwise fill the list.
    const isRepeat = key === last.key && key !== '' && !keys.has(key);
    yield isRepeat ? undefined : problem;
    if (problem === undefined && missing === 0 && last.isSound && previous !== last.hash) {
      yield problemAt('checkpoint-reordered', row.number, 'does not follow the checkpoint before it');
    }
    last = { number: row.number, hash: hashOf(row.body), isSound: problem === undefined, key };
  }
}

/** A copy's number and hash, or `undefined` for an event of another name. */
function readCopy(given: unknown): { number: number; hash: string } | undefined {
  const { name = CHECKPOINT_EVENT, payload = given } = Object(given) as { name?: unknown; payload?: unknown };
  if (name !== CHECKPOINT_EVENT) return undefined;
  const { number, hash } = Object(payload) as { number: number; hash: unknown };
  if (Number.isSafeInteger(number) && typeof hash === 'string' && /^[\da-f]{64}$/.test(hash)) return { number, hash };
  throw new QueryError(`A checkpoint for verify() must be an ${CHECKPOINT_EVENT} event, with its number and hash.`);
}

/**
 * Finds the earliest of the copies that the database does not hold. All are compared, because after a cut the sealing
 * goes on, and the newest copies then match again.
 */
export async function cutOffProblem(
  tables: SealTables,
  given: NonNullable<VerifyOptions['checkpoint']>,
  signal: AbortSignal | undefined,
): Promise<SealProblem | undefined> {
  const isList = typeof given === 'object' && (Symbol.iterator in given || Symbol.asyncIterator in given);
  let [earliest, seen] = [Infinity, 0];
  const copies: { number: number; hash: string }[] = [];
  const compare = async (): Promise<void> => {
    const rows = await tables.checkpointsNumbered(copies.map(({ number }) => number));
    const hashes = new Map(rows.map(({ number, body }) => [number, hashOf(body)]));
    for (const { number, hash } of copies.splice(0))
      if (hashes.get(number) !== hash) earliest = Math.min(earliest, number);
  };
  for await (const item of (isList ? given : [given]) as AsyncIterable<unknown>) {
    signal?.throwIfAborted();
    const copy = readCopy(item);
    if (copy === undefined) continue;
    seen++;
    if (copies.push(copy) === COPIES_PER_READ) await compare();
  }
  if (seen === 0) throw new QueryError(`There is no ${CHECKPOINT_EVENT} event among those given to compare with.`);
  await compare();
  if (earliest === Infinity) return undefined;
  return problemAt('cut-off', earliest, 'is not in the database as it was reported: the trail was cut off or replaced');
}
