import type { JsonObject, Ref, RefSource } from '../../../core/index.js';
import { type ReporterHandle, reportError, resolveRef } from '../../../core/internal.js';
import { type BuiltInEventName, formatTimestamp, nameMatcher } from '../../../core/internal-event.js';
import { hideSecretsIn } from '../../../core/internal-secrets.js';
import { parseFilter } from '../../../filters/terms.js';
import { storableText } from '../../../formats/text/storable-text.js';
import { inUtc } from '../../../formats/text/zone.js';
import { QueryError } from '../../api/errors.js';
import type { PurgeOptions, RemovalOptions } from '../../api/store.js';
import { sql } from '../../dialects/sql.js';
import { formsOf } from '../compound-id.js';
import type { EventTable } from '../event-table.js';
import { countAll } from '../query/aggregates.js';
import { checkQueryOptions, checkText, nanosecondsOf, withQueryErrors } from '../query/arguments.js';
import { refersTo } from '../query/key-filters.js';
import type { Editor } from './edits.js';
import { countReferring, countTree, deleteTree, forget, purge, scanExpired } from './remove.js';
import type { RetentionRule } from './retention.js';

export interface RemovalHost {
  readonly table: EventTable;
  readonly handle: ReporterHandle;
  readonly recordActions: boolean;
  /** Waits until what this process has queued is stored. */
  flushWriters(): Promise<void>;
  /** Stores and reports one of the store's own events. */
  record(name: BuiltInEventName, payload: JsonObject, actor: Ref | null | undefined): Promise<void>;
  /** Tells `onError`, once for each message. */
  warn(message: string): void;
}

/** The store's calls that remove events or their data. Each is checked, passed to the hooks, and recorded. */
export class Removals {
  readonly #host: RemovalHost;

  constructor(host: RemovalHost) {
    this.#host = host;
  }

  async delete(id: string, options: RemovalOptions | undefined): Promise<number> {
    checkText(id, `An event's id`);
    const { actor, dryRun } = this.readOptions(options ?? {}, [], 'delete()');
    await this.#host.flushWriters();
    if (dryRun) return countTree(this.#host.table.session, id);
    return this.run('eventrail.deleted', { id }, actor, (editor) => deleteTree(editor, id));
  }

  async forget(given: RefSource, options: RemovalOptions | undefined): Promise<number> {
    const ref = this.refOf(given, 'reference to forget');
    const { actor, dryRun } = this.readOptions(options ?? {}, [], 'forget()');
    await this.#host.flushWriters();
    if (dryRun) return countReferring(this.#host.table.session, ref);
    return this.run('eventrail.forgotten', { type: ref.type }, actor, async (editor) => {
      for (const each of await this.inEveryForm([ref])) await forget(editor, each);
    });
  }

  async purge(options: PurgeOptions): Promise<number> {
    const { actor, dryRun } = this.readOptions(options, ['olderThan', 'named', 'matching', 'signal'], 'purge()');
    const { olderThan, named, matching, signal } = options;
    if (typeof olderThan === 'number') {
      throw new QueryError('A number could be an age or a time: give purge() a Date, or an age such as "90d".');
    }
    const before = nanosecondsOf(olderThan, 'olderThan');
    const patterns = named === undefined ? undefined : [named].flat();
    const stored = patterns?.map((pattern) => (typeof pattern === 'string' ? storableText(pattern) : pattern));
    const isNamed = stored && withQueryErrors(() => nameMatcher(stored));
    const terms =
      matching === undefined ? [] : withQueryErrors(() => parseFilter(checkText(matching, 'A filter'), inUtc));
    const expiry = { before, isNamed, terms };
    if (dryRun) return countAll(await scanExpired(this.#host.table.session, expiry, signal));
    const payload = {
      olderThan: formatTimestamp(before),
      ...(patterns && { named: patterns.map(String) }),
      ...(matching && { matching: hideSecretsIn(matching) }),
    };
    return this.run('eventrail.purged', payload, actor, (editor) => purge(editor, expiry, { signal, keepAlive: true }));
  }

  /** For `purgeAfter`. A round that deletes nothing is not recorded. */
  async purgeExpired({ glob, ageMs, isNamed }: RetentionRule, signal: AbortSignal): Promise<void> {
    const refusal = await this.refusalOf('purgeAfter');
    if (refusal !== undefined) {
      this.#host.warn(refusal);
      return;
    }
    const before = nanosecondsOf(Date.now() - ageMs, 'purgeAfter');
    const payload = { olderThan: formatTimestamp(before), named: [glob], purgeAfter: true };
    const work = (editor: Editor): Promise<void> => purge(editor, { before, isNamed }, { signal, keepAlive: false });
    await this.run('eventrail.purged', payload, null, work, { evenIfNone: false, freesBefore: before });
  }

  /** Checks the options that every removal has. An unknown one may be a misspelt `dryRun`, so it stops the call. */
  readOptions(
    options: RemovalOptions,
    others: readonly string[],
    place: string,
  ): { actor: Ref | null | undefined; dryRun: boolean } {
    checkQueryOptions(options, [...others, 'dryRun', 'actor'], place);
    const { actor, dryRun = false } = options;
    if (typeof dryRun !== 'boolean') throw new QueryError(`The dryRun of ${place} must be true or false.`);
    return { actor: actor === undefined || actor === null ? actor : this.refOf(actor, 'actor'), dryRun };
  }

  refOf(given: unknown, what: string): Ref {
    return withQueryErrors(() => resolveRef(this.#host.handle, given, what));
  }

  /** The references, and each other form of a compound id among them that is some event's target. */
  async inEveryForm(refs: readonly Ref[]): Promise<Ref[]> {
    const { session } = this.#host.table;
    const found = [...refs];
    for (const { type, id: given } of refs) {
      for (const id of formsOf(given).slice(1)) {
        const isUsed = sql`SELECT 1 AS found FROM ${session.events} WHERE ${refersTo('target', type, id)} LIMIT 1`;
        if ((await session.query(isUsed)).length > 0) found.push({ type, id });
      }
    }
    return found;
  }

  async refusalOf(removal: 'erase' | 'purgeAfter'): Promise<string | undefined> {
    for (const hooks of this.#host.table.hooks) {
      const refusal = await hooks.refuseRemoval?.(removal);
      if (refusal !== undefined) return refusal;
    }
    return undefined;
  }

  /**
   * Work that fails halfway is recorded too, with what it had done. Work that is repeated every hour gives `freesBefore`,
   * so that the same partition is not rewritten each time.
   */
  async run(
    name: BuiltInEventName,
    payload: JsonObject,
    actor: Ref | null | undefined,
    work: (editor: Editor) => Promise<void>,
    {
      always = false,
      evenIfNone = true,
      freesBefore,
    }: { always?: boolean; evenIfNone?: boolean; freesBefore?: bigint } = {},
  ): Promise<number> {
    const host = this.#host;
    const editor = await host.table.editor({ isRequested: true });
    const isRecorded = always || host.recordActions;
    const record = async (more: JsonObject): Promise<void> => {
      const { count } = editor;
      if (isRecorded) await host.record(name, { count, ...payload, ...more }, actor);
      for (const hooks of host.table.hooks) await hooks.afterRemoval?.({ name, count, isRecorded });
    };
    try {
      await work(editor);
      await editor.inParts?.freeDisk(freesBefore);
    } catch (error) {
      if (editor.count > 0)
        await record({ interrupted: true }).catch((cause: unknown) => reportError(host.handle, 'STORE_FAILED', cause));
      throw error;
    }
    if (editor.count > 0 || evenIfNone) await record({});
    return editor.count;
  }
}
