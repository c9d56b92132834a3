import { createPublicKey, type KeyObject, sign } from 'node:crypto';
import type { JsonObject } from '../../../core/index.js';
import type { BuiltInEventName } from '../../../core/internal-event.js';
import type { Database } from '../../database/database.js';
import { oneOf, sql } from '../../dialects/sql.js';
import { BLOCK_SIZE, blockOf, inBlocks } from '../../events/blocks.js';
import { type EditAction, type Edits, type GuardedEdit, writeLocked } from '../../events/removal/edits.js';
import {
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
import { columnOf, digestOf, eachRow, eachRowSingly, withAssignments } from './row-bytes.js';
import { SealTables } from './tables.js';

export interface ChainHost {
  readonly database: Database;
  /** Reports an event to every subscriber but the store's own. Never throws. */
  publish(name: BuiltInEventName, payload: JsonObject): void;
  /** Tells `onError`, once for each message. */
  warn(message: string): void;
}

interface Block {
  readonly number: number;
  readonly entries: Entries;
  /** The hash of its last checkpoint. */
  readonly replaces: string | null;
}

/** A block with its new entries, and the number of events by which they differ. */
interface Update {
  readonly block: Block;
  readonly count: number;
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
   * Seals the new events of these blocks in one commit, and resolves to their number. With `ownCanWait` it leaves a
   * block whose new events are all checkpoints: those come back through a broker, and would each cause the next.
   */
  async seal(numbers: readonly number[], ownCanWait: boolean): Promise<number> {
    // The hashing is done before the lock, which on SQLite holds up every writer.
    const turn = await this.#tables.turn();
    let found = await this.#findNewEvents(numbers, ownCanWait, this.#tables);
    // Damage is confirmed under the lock, since a commit between two reads can look the same.
    if (found.updates.length + found.damaged.length === 0) return 0;
    return this.#host.database.atomically(async () => {
      if (!(await this.#locked.lock(turn))) found = await this.#findNewEvents(numbers, ownCanWait, this.#locked);
      for (const number of found.damaged) this.#warnOfDamage(number);
      await this.#sign(found.updates, 'seal');
      return found.updates.reduce((sum, { count }) => sum + count, 0);
    });
  }

  /** Writes each edit of a sealed event in one commit with its checkpoint. Needs the key. */
  readonly editSealed: GuardedEdit = (action, seq, lockAndDecide) =>
    this.#edit(seq, lockAndDecide, (block, edits) => this.#amend(action, block, edits));

  /** Leaves the sealed events alone. */
  readonly editUnsealed: GuardedEdit = (_action, seq, lockAndDecide) =>
    this.#edit(seq, lockAndDecide, ({ entries }, edits) =>
      writeLocked(this.#host.database.session, new Map([...edits].filter(([seq]) => !entries.has(Number(seq))))),
    );

  async #edit(
    seq: bigint,
    lockAndDecide: () => Promise<Edits>,
    write: (block: Block, edits: Edits) => Promise<number>,
  ): Promise<number> {
    await this.#locked.lock();
    const edits = await lockAndDecide();
    const [block] = await this.#read([blockOf(Number(seq))], this.#locked);
    if (block !== undefined) return write(block, edits);
    this.#warnOfDamage(blockOf(Number(seq)));
    return writeLocked(this.#host.database.session, edits);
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
    await eachRowSingly(session, oneOf('seq', sealed), update, session.dialect.transactions.forUpdate);
    const count = await writeLocked(session, edits);
    await this.#sign([{ block, count: sealed.length }], action);
    return count;
  }

  /** `undefined` for a block whose entries are not those of its checkpoint. Signing them would approve of the change. */
  async #read(numbers: readonly number[], tables: SealTables): Promise<(Block | undefined)[]> {
    const rows = await tables.blocks(numbers);
    const checkpoints = await tables.checkpointsNumbered([...rows.values()].map(({ checkpoint }) => checkpoint));
    return numbers.map((number) => {
      const row = rows.get(number);
      if (row === undefined) return { number, entries: new Map(), replaces: null };
      const { body = '' } = checkpoints.find((each) => each.number === row.checkpoint) ?? {};
      const { block, digest } = parseCheckpoint(body);
      if (block !== number || digest !== hashOf(row.entries)) return undefined;
      return { number, entries: readEntries(number, row.entries), replaces: hashOf(body) };
    });
  }

  async #findNewEvents(
    numbers: readonly number[],
    ownCanWait: boolean,
    tables: SealTables,
  ): Promise<{ updates: Update[]; damaged: number[] }> {
    const blocks = await this.#read(numbers, tables);
    const updates: Update[] = [];
    for (const block of blocks.filter((each) => each !== undefined)) {
      const { number, entries } = block;
      const known = [...entries.keys()].map(BigInt);
      let canWait = ownCanWait;
      await eachRow(
        this.#host.database.session,
        sql`${inBlocks(number)} AND NOT (${oneOf('seq', known)})`,
        (seq, bytes) => {
          if (bytes === undefined) return;
          entries.set(seq, [columnOf(bytes, 'id'), digestOf(bytes)]);
          canWait &&= columnOf(bytes, 'name') === CHECKPOINT_EVENT;
        },
      );
      if (!canWait && entries.size > known.length) updates.push({ block, count: entries.size - known.length });
    }
    return { updates, damaged: numbers.filter((_, at) => blocks[at] === undefined) };
  }

  async #sign(updates: readonly Update[], action: Checkpoint['action']): Promise<void> {
    if (updates.length === 0) return;
    const { key, id } = this.#signer as { key: KeyObject; id: string };
    let head = await this.#readHead();
    const signed = updates.map(({ block: { number: block, entries, replaces }, count }) => {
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
      const body = JSON.stringify(checkpoint);
      const signature = sign(null, Buffer.from(body), key).toString('hex');
      head = { number: checkpoint.number, hash: hashOf(body) };
      const payload = { ...checkpoint, hash: head.hash, signature };
      return { number: head.number, block, body, signature, entries, text, payload };
    });
    await this.#locked.write(signed);
    await this.#host.database.afterCommit(() => {
      if (head.number > this.#head.number) this.#head = head;
      for (const { payload } of signed) this.#host.publish(CHECKPOINT_EVENT, payload);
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
