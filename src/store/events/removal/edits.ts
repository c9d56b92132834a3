// Every change to stored events goes through here, so that the features' steps run in the same commit.
import type { ReportedEvent } from '../../../core/index.js';
import { StoreError } from '../../api/errors.js';
import type { Database } from '../../database/database.js';
import type { Session } from '../../database/session.js';
import { joined, oneOf, raw, sql } from '../../dialects/sql.js';
import { blockOf } from '../blocks.js';
import type { EventSession } from '../query/filter.js';
import { type Column, type EventRow, selectList } from '../row.js';
import { PartEditor } from './in-parts.js';

export type EditAction = 'erase' | 'forget' | 'delete' | 'purge';

/** New values, by column. */
export type Assignments = Readonly<Partial<Record<string, string | null>>>;

/** By `seq`. */
export type Edits = Map<bigint, Assignments | 'delete'>;

export interface Change {
  readonly action: EditAction;
  /** The columns that `editOf` reads. */
  readonly columns: readonly Column[];
  /** `undefined` leaves the row alone. It must check that the row is a wanted one, since it may have been read again. */
  editOf(row: EventRow): Assignments | 'delete' | undefined;
}

/**
 * In the open transaction and under a lock of its own, writes the edits that `lockAndDecide` gives, and resolves to their
 * number. They are all in the block of `seq`.
 */
export type GuardedEdit = (action: EditAction, seq: bigint, lockAndDecide: () => Promise<Edits>) => Promise<number>;

export interface EditSteps {
  /** Writes the edits itself. Only one feature may have it. */
  readonly guard?: GuardedEdit | undefined;
  /** Runs after the edits, in their commit. */
  readonly after?: ((seqs: readonly bigint[]) => Promise<void>) | undefined;
  /** Like `after`, for an erasure alone. */
  readonly afterErase?: EditSteps['after'];
  /** In place of the others where rows cannot be locked. It gets the events as they were written. */
  readonly afterUnlocked?: ((events: readonly ReportedEvent[]) => Promise<void>) | undefined;
}

// Kept small, because changing a row touches a page in every index, and writers wait until the batch is done.
export const BATCH_ROWS = 250;

export const IGNORED_EDITS =
  'The database left the events as they were: look for a rule, trigger or policy on the table.';

/** Writes equal edits in one statement. Resolves to the number of rows that changed. */
async function writeEdits(session: Session, edits: Edits): Promise<number> {
  const groups = new Map<string, { edit: Assignments | 'delete'; seqs: bigint[] }>();
  for (const [seq, edit] of edits) {
    const key = JSON.stringify(edit);
    const group = groups.get(key) ?? { edit, seqs: [] };
    group.seqs.push(seq);
    groups.set(key, group);
  }
  let changed = 0;
  for (const { edit, seqs } of groups.values()) {
    const statement =
      edit === 'delete'
        ? sql`DELETE FROM ${session.events}`
        : sql`UPDATE ${session.events} SET ${joined(Object.entries(edit).map(([name, to]) => sql`${raw(name)} = ${to ?? raw('NULL')}`))}`;
    // Matches by primary key, so that MySQL locks only these rows and not an index range that a writer needs.
    changed += await session.execute(sql`${statement} WHERE ${oneOf('seq', seqs)}`);
  }
  return changed;
}

function editsOf(rows: readonly EventRow[], change: Change): Edits {
  const edits: Edits = new Map();
  for (const row of rows) {
    const edit = change.editOf(row);
    if (edit !== undefined) edits.set(BigInt(row.pos), edit);
  }
  return edits;
}

/** Makes the changes of one call, and counts them. */
export class Editor {
  /** The number of events changed or deleted so far. */
  count = 0;
  /** The number that were left, because the guard kept them or someone else got there first. */
  left = 0;
  readonly session: EventSession;
  /** For a dialect that has `parts`. */
  readonly inParts: PartEditor | undefined;
  readonly #database: Database;
  readonly #guarded: GuardedEdit | undefined;
  readonly #steps: readonly EditSteps[];

  constructor(database: Database, session: EventSession, steps: readonly EditSteps[]) {
    this.session = session;
    this.inParts = session.dialect.parts && new PartEditor(database, session.dialect.parts);
    this.#database = database;
    this.#guarded = steps.find(({ guard }) => guard !== undefined)?.guard;
    this.#steps = steps;
  }

  get isGuarded(): boolean {
    return this.#guarded !== undefined;
  }

  /** Takes up to `BATCH_ROWS` rows. */
  async apply(rows: readonly EventRow[], change: Change): Promise<void> {
    const wanted = editsOf(rows, change);
    if (this.inParts !== undefined) {
      if (wanted.size === 0) return;
      const { count, copies } = await this.inParts.edit(rows, (row) => change.editOf(row));
      this.count += count;
      if (copies.length > 0) for (const { afterUnlocked } of this.#steps) await afterUnlocked?.(copies);
      return;
    }
    // Without a lock, one erasure could write back what another has just removed from the same event.
    if (this.#guarded === undefined && !this.#steps.some(({ after }) => after) && change.action !== 'erase') {
      const changed = await writeEdits(this.session, wanted);
      this.count += changed;
      return;
    }
    const seqs = [...wanted.keys()];
    // A guard works on a whole block, so each block has a commit of its own.
    const commitOf = (seq: bigint): number => (this.#guarded ? blockOf(Number(seq)) : 0);
    for (const commit of new Set(seqs.map(commitOf))) {
      const some = seqs.filter((seq) => commitOf(seq) === commit);
      const changed = await this.#database.atomically(() => this.#applyLocked(some, change));
      this.count += changed;
      this.left += some.length - changed;
    }
  }

  async #applyLocked(seqs: readonly bigint[], change: Change): Promise<number> {
    const { session } = this;
    const { dialect } = session;
    const lockAndDecide = async (): Promise<Edits> => {
      const locked = await session.query<EventRow>(
        sql`SELECT ${selectList(dialect, change.columns)} FROM ${session.events} ${dialect.through(undefined)}
          WHERE ${oneOf('seq', seqs)} ORDER BY seq ${dialect.transactions.forUpdate}`,
      );
      return editsOf(locked, change);
    };
    const changed = await (this.#guarded?.(change.action, seqs[0] as bigint, lockAndDecide) ??
      writeLocked(session, await lockAndDecide()));
    for (const { after, afterErase } of this.#steps) {
      await after?.(seqs);
      if (change.action === 'erase') await afterErase?.(seqs);
    }
    return changed;
  }
}

/** For rows that are locked, and so must all change. */
export async function writeLocked(session: Session, edits: Edits): Promise<number> {
  if ((await writeEdits(session, edits)) < edits.size) throw new StoreError(IGNORED_EDITS);
  return edits.size;
}
