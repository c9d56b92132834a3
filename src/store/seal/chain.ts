import { createPublicKey, type KeyObject, sign } from 'node:crypto';
import type { JsonObject } from '../../core/event/event.js';
import type { Database } from '../database/database.js';
import { oneOf, sql } from '../database/sql.js';
import { type EditAction, type Edits, type GuardedEdit, writeLocked } from '../removal/edits.js';
import {
  BLOCK_SIZE,
  blockOf,
  type Checkpoint,
  CHECKPOINT_EVENT,
  type Entries,
  FORMAT,
  hashOf,
  parseCheckpoint,
  readEntries,
  TAMPERED,
  writeEntries,
} from './format.js';
import { keyIdOf } from './keys.js';
import { digestOf, eachRow, entryOf, withAssignments } from './row-bytes.js';
import { inBlocks, SealTables } from './tables.js';

export interface ChainHost {
  readonly database: Database;
  /** Reports an event to every subscriber but the store's own. Never throws. */
  publish(name: string, payload: JsonObject): void;
  /** Tells `onError`, once for each message. */
  warn(message: string): void;
}

interface Block {
  readonly number: number;
  readonly entries: Entries;
  /** The hash of its last checkpoint. */
  readonly replaces: string | null;
}

interface Head {
  readonly number: number;
  readonly hash: string | null;
}

/**
 * Adds checkpoints to the chain. It checks no signature, and so needs no earlier key: each checkpoint names by hash the
 * ones that it builds on, and a forged one can then never be taken out unnoticed.
 */
export class Chain {
  readonly #host: ChainHost;
  readonly #signer: { readonly key: KeyObject; readonly id: string } | undefined;
  readonly #tables: SealTables;
  readonly #locked: SealTables;
  /** The newest checkpoint that this process has committed. */
  #head: Head = { number: 0, hash: null };

  /** Without a key it can only edit the events that are not sealed yet. */
  constructor(host: ChainHost, privateKey: KeyObject | undefined) {
    this.#host = host;
    this.#signer = privateKey && { key: privateKey, id: keyIdOf(createPublicKey(privateKey)) };
    this.#tables = new SealTables(host.database.session);
    this.#locked = new SealTables(host.database.session, true);
  }

  /**
   * Seals a block's new events, and resolves to their number. With `ownCanWait` it leaves them if they are all
   * checkpoints, which come back through a broker or a second store, and would each cause the next.
   */
  async seal(number: number, ownCanWait: boolean): Promise<number> {
    // The hashing is done before the lock, which on SQLite holds up every writer.
    const turn = await this.#tables.turn();
    let found = await this.#withNewEvents(number, ownCanWait, false);
    // An edit that was committed between the reads can make the block look damaged.
    if (found?.count === 0) return 0;
    return this.#host.database.atomically(async () => {
      if (!(await this.#locked.lock(turn))) found = await this.#withNewEvents(number, ownCanWait, true);
      if (found === undefined) this.#warnOfDamage(number);
      else if (found.count > 0) await this.#sign(found.block, 'seal', found.count);
      return found?.count ?? 0;
    });
  }

  /** Writes each edit of a sealed event in one commit with its checkpoint. Needs the key. */
  readonly editSealed: GuardedEdit = (action, seqs, lockAndDecide) =>
    this.#eachBlock(seqs, lockAndDecide, (block, edits) => this.#amend(action, block, edits));

  /** Leaves the sealed events alone. */
  readonly editUnsealed: GuardedEdit = (_action, seqs, lockAndDecide) =>
    this.#eachBlock(seqs, lockAndDecide, ({ entries }, edits) =>
      writeLocked(this.#host.database.session, new Map([...edits].filter(([seq]) => !entries.has(Number(seq))))),
    );

  async #eachBlock(
    seqs: readonly bigint[],
    lockAndDecide: (seqs: readonly bigint[]) => Promise<Edits>,
    write: (block: Block, edits: Edits) => Promise<number>,
  ): Promise<number> {
    let count = 0;
    for (const number of new Set(seqs.map((seq) => blockOf(Number(seq))))) {
      count += await this.#host.database.atomically(async () => {
        await this.#locked.lock();
        const edits = await lockAndDecide(seqs.filter((seq) => blockOf(Number(seq)) === number));
        const block = await this.#read(number, this.#locked);
        if (block !== undefined) return write(block, edits);
        this.#warnOfDamage(number);
        return writeLocked(this.#host.database.session, edits);
      });
    }
    return count;
  }

  async #amend(action: EditAction, block: Block, edits: Edits): Promise<number> {
    const { session } = this.#host.database;
    const sealed = [...edits.keys()].filter((seq) => block.entries.has(Number(seq)));
    if (sealed.length === 0) return writeLocked(session, edits);
    const { entries } = block;
    const update = (seq: number, bytes: Buffer | undefined): void => {
      const [id = '', digest] = entries.get(seq) ?? [];
      const edit = edits.get(BigInt(seq)) ?? {};
      // Otherwise a backdated event would be purged, and an altered one erased, with the key's approval.
      if (bytes === undefined || digestOf(bytes) !== digest) entries.set(seq, [id, TAMPERED]);
      else if (edit === 'delete') entries.delete(seq);
      else entries.set(seq, [id, digestOf(withAssignments(bytes, edit))]);
    };
    await eachRow(session, oneOf('seq', sealed), update, session.dialect.forUpdate);
    const count = await writeLocked(session, edits);
    await this.#sign(block, action, sealed.length);
    return count;
  }

  /** `undefined` if its entries are not those of its checkpoint. Signing them would approve of the change. */
  async #read(number: number, tables: SealTables): Promise<Block | undefined> {
    const row = await tables.block(number);
    if (row === undefined) return { number, entries: new Map(), replaces: null };
    const [signed] = await tables.checkpointsNumbered([row.checkpoint]);
    const { block, digest } = parseCheckpoint(signed?.body ?? '');
    if (signed === undefined || block !== number || digest !== hashOf(row.entries)) return undefined;
    return { number, entries: readEntries(number, row.entries), replaces: hashOf(signed.body) };
  }

  async #withNewEvents(
    number: number,
    ownCanWait: boolean,
    isLocked: boolean,
  ): Promise<{ block: Block; count: number } | undefined> {
    const { session } = this.#host.database;
    const block = await this.#read(number, isLocked ? this.#locked : this.#tables);
    if (block === undefined) return undefined;
    const { entries } = block;
    const known = entries.size;
    const unsealed = sql`${inBlocks(number)} AND NOT (${oneOf('seq', [...entries.keys()].map(BigInt))})`;
    if (ownCanWait) {
      const others = sql`SELECT 1 AS found FROM ${session.events} ${session.dialect.through(undefined)}
        WHERE ${unsealed} AND name <> ${CHECKPOINT_EVENT} ORDER BY seq LIMIT 1`;
      if ((await session.query(others)).length === 0) return { block, count: 0 };
    }
    await eachRow(session, unsealed, (seq, bytes) => void (bytes && entries.set(seq, entryOf(bytes))));
    return { block, count: entries.size - known };
  }

  async #sign({ number: block, entries, replaces }: Block, action: Checkpoint['action'], count: number): Promise<void> {
    const { key, id } = this.#signer as { key: KeyObject; id: string };
    const head = await this.#readHead();
    const text = writeEntries(block, entries);
    const checkpoint: Checkpoint = {
      format: FORMAT,
      number: head.number + 1,
      previous: head.hash,
      time: new Date().toISOString(),
      key: id,
      action,
      count,
      block,
      replaces,
      digest: hashOf(text),
    };
    const { number } = checkpoint;
    const body = JSON.stringify(checkpoint);
    const [hash, signature] = [hashOf(body), sign(null, Buffer.from(body), key).toString('hex')];
    await this.#locked.write({ number, block, body, signature }, entries, text);
    await this.#host.database.afterCommit(() => {
      if (number > this.#head.number) this.#head = { number, hash };
      this.#host.publish(CHECKPOINT_EVENT, { ...checkpoint, hash, signature });
    });
  }

  /** If the chain has become shorter, it goes on from where this process saw it end, so that the gap stays visible. */
  async #readHead(): Promise<Head> {
    const seen = this.#head;
    const stored = await this.#locked.newestCheckpoint();
    if (stored !== undefined && stored.number >= seen.number) {
      return { number: Math.floor(stored.number), hash: hashOf(stored.body) };
    }
    if (seen.number > 0)
      this.#host.warn(`Checkpoint ${seen.number} is gone from the database. Run "eventrail verify".`);
    return seen;
  }

  #warnOfDamage(block: number): void {
    const first = block * BLOCK_SIZE;
    this.#host.warn(
      `The seal of the events with seq ${first} to ${first + BLOCK_SIZE - 1} has been changed, so it is not renewed. Run "eventrail verify".`,
    );
  }
}
