import type { JsonObject, Ref, RefSource, ReportedEvent } from '../../core/index.js';
import { type ReporterHandle, reportError, resolveRef } from '../../core/internal.js';
import { type BuiltInEventName, formatTimestamp, isRegExp, nameMatcher } from '../../core/internal-event.js';
import { hideSecretsIn } from '../../core/internal-secrets.js';
import { parseFilter } from '../../filters/terms.js';
import { inUtc } from '../../formats/text/zone.js';
import { storableText } from '../../formats/text/storable-text.js';
import type { Database, WriteGuard } from '../database/database.js';
import type { Eraser } from '../erasure/eraser.js';
import { QueryError, StoreError, StoreSchemaError } from '../errors.js';
import type { FieldIndexes } from '../indexes/field-indexes.js';
import { checkQueryOptions, checkText, nanosecondsOf, withQueryErrors } from '../query/arguments.js';
import type { Sealing } from '../seal/sealing.js';
import type { EraseOptions, PurgeOptions } from '../store-api.js';
import { Editor } from './edits.js';
import { deleteTree, forget, purge } from './remove.js';
import type { RetentionRule } from './retention.js';

export interface RemovalSettings {
  readonly recordActions: boolean;
  readonly erasureSecret: string | undefined;
}

export interface RemovalHost extends RemovalSettings {
  readonly database: Database;
  readonly handle: ReporterHandle;
  readonly indexes: FieldIndexes;
  readonly sealing: Sealing;
  /** Waits until what this process has queued is stored. */
  flushWriters(): Promise<void>;
  /** Stores and reports one of the store's own events. */
  record(name: BuiltInEventName, payload: JsonObject, actor: Ref | null | undefined): Promise<void>;
  /** Tells `onError`, once for each message. */
  warn(message: string): void;
}

const MAX_REFS = 1000;
const NEEDS_KEY = 'The trail is sealed, and this store has no private key';

const isKeyPattern = (key: unknown): boolean => (typeof key === 'string' && key !== '') || isRegExp(key);

/** The store's calls that remove events or their data. Each is checked, sealed if there is a key, and recorded. */
export class Removals {
  readonly #host: RemovalHost;
  #eraser: Promise<Eraser> | undefined;

  constructor(host: RemovalHost) {
    this.#host = host;
  }

  async delete(id: string, by: unknown): Promise<number> {
    checkText(id, `An event's id`);
    const actor = this.#actorOf(by);
    await this.#host.flushWriters();
    return this.#run('eventrail.deleted', { id }, actor, (editor) => deleteTree(editor, id));
  }

  async forget(given: RefSource, by: unknown): Promise<number> {
    const ref = this.#refOf(given, 'reference to forget');
    const actor = this.#actorOf(by);
    await this.#host.flushWriters();
    return this.#run('eventrail.forgotten', { type: ref.type }, actor, (editor) => forget(editor, ref));
  }

  async purge(options: PurgeOptions): Promise<number> {
    checkQueryOptions(options, ['olderThan', 'named', 'matching', 'actor', 'signal'], 'purge()');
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
    const payload = {
      olderThan: formatTimestamp(before),
      ...(patterns && { named: patterns.map(String) }),
      ...(matching && { matching: hideSecretsIn(matching) }),
    };
    return this.#run('eventrail.purged', payload, this.#actorOf(options.actor), (editor) =>
      purge(editor, { before, isNamed, terms }, { signal, keepAlive: true }),
    );
  }

  /** For `purgeAfter`. A round that deletes nothing is not recorded. */
  async purgeExpired({ glob, ageMs, isNamed }: RetentionRule, signal: AbortSignal): Promise<void> {
    if (await this.#host.sealing.lacksKey()) {
      this.#host.warn(`${NEEDS_KEY}, so its purgeAfter deletes nothing. Give that option to a store with the key.`);
      return;
    }
    const before = nanosecondsOf(Date.now() - ageMs, 'purgeAfter');
    const payload = { olderThan: formatTimestamp(before), named: [glob], purgeAfter: true };
    const work = (editor: Editor): Promise<void> => purge(editor, { before, isNamed }, { signal, keepAlive: false });
    await this.#run('eventrail.purged', payload, null, work, { evenIfNone: false });
  }

  async erase(given: RefSource | readonly RefSource[], options: EraseOptions): Promise<number> {
    const { database, sealing } = this.#host;
    checkQueryOptions(options, ['keys', 'dryRun', 'actor', 'signal'], 'erase()');
    const { keys, dryRun = false, signal } = options;
    const refs = [given].flat().map((ref) => this.#refOf(ref, 'reference to erase'));
    const actor = this.#actorOf(options.actor);
    if (refs.length === 0 || refs.length > MAX_REFS) throw new QueryError(`erase() takes 1 to ${MAX_REFS} references.`);
    if (keys !== undefined && !(Array.isArray(keys) && keys.every(isKeyPattern))) {
      throw new QueryError(`The keys of erase() must be a list of names and RegExps, such as ['email', 'address'].`);
    }
    if (typeof dryRun !== 'boolean') throw new QueryError('The dryRun of erase() must be true or false.');
    if (database.inTransaction) throw new QueryError('Call erase() outside a transaction.');
    if (!dryRun && (await sealing.lacksKey())) {
      throw new StoreError(`${NEEDS_KEY}, so an erasure would show as tampering. Nothing was erased.`);
    }
    await this.#host.flushWriters();
    const eraser = await this.#loadEraser();
    if (dryRun) return eraser.count(refs, keys, signal);
    const erasure = await eraser.remember(refs, keys, signal);
    const payload = {
      pseudonyms: erasure.people.all.map(({ ref, pseudonym }) => ({ type: ref.type, id: pseudonym })),
      ...(keys && { keys: keys.map(String) }),
    };
    return this.#run('eventrail.erased', payload, actor, (editor) => eraser.erase(editor, erasure, signal), {
      always: true,
    });
  }

  /** Erases the events of a person who was erased before they arrived. */
  readonly guardWrite: WriteGuard = async (read, write) => {
    const { database, handle } = this.#host;
    const copies = await this.#erasedCopies(read);
    await write(copies);
    // An erasure that began since the look above may have passed these rows before they were committed.
    await database.afterCommit(async () => {
      try {
        if (!(await database.hasErasures())) return;
        const events = await read();
        await this.#catchUp(events, copies ?? events);
      } catch (cause) {
        const message = 'Events were stored, but could not be checked against the latest erasures. Repeat those.';
        reportError(handle, new StoreError(message, { cause }));
      }
    });
  };

  async #erasedCopies(read: Parameters<WriteGuard>[0]): Promise<readonly ReportedEvent[] | undefined> {
    const { database } = this.#host;
    try {
      return (await database.hasErasures()) ? await (await this.#loadEraser()).erasedCopies(await read()) : undefined;
    } catch (error) {
      if (!(error instanceof StoreSchemaError)) throw error;
      database.lookForErasuresAgain();
      if (database.inTransaction || (await database.hasErasures())) throw error;
      return undefined;
    }
  }

  /**
   * Never changes a sealed event, even with the key. Whoever can write to the database can plant an erasure, and it
   * would then be signed with nobody having asked for it.
   */
  async #catchUp(events: readonly ReportedEvent[], copies: readonly ReportedEvent[]): Promise<void> {
    const { database, sealing, indexes } = this.#host;
    const eraser = await this.#loadEraser();
    const work = await eraser.catchUpFor(events, copies);
    if (work === undefined) return;
    const isSealed = await database.has('seal');
    const isDone = await work(
      new Editor(
        database,
        isSealed ? (await sealing.sealer()).chain.editUnsealed : undefined,
        await indexes.refresher(),
      ),
    );
    if (isSealed && !isDone) {
      this.#host.warn('Some events of an erased person were sealed before they could be erased. Repeat the erasure.');
    }
  }

  /** Work that fails halfway is recorded too, with what it had done. */
  async #run(
    name: BuiltInEventName,
    payload: JsonObject,
    actor: Ref | null | undefined,
    work: (editor: Editor) => Promise<void>,
    { always = false, evenIfNone = true } = {},
  ): Promise<number> {
    const host = this.#host;
    const editor = new Editor(
      host.database,
      host.sealing.privateKey && (await host.sealing.sealer()).chain.editSealed,
      await host.indexes.refresher(),
    );
    const record = async (more: JsonObject): Promise<void> => {
      if (editor.count > 0 && (await host.sealing.lacksKey())) {
        host.warn(`${NEEDS_KEY}, so verify() will report the events that it has deleted or changed.`);
      }
      if (!always && !host.recordActions) return;
      await host.record(name, { count: editor.count, ...payload, ...more }, actor);
      await host.database.afterCommit(() => host.sealing.sealRecent());
    };
    try {
      await work(editor);
    } catch (error) {
      if (editor.count > 0)
        await record({ interrupted: true }).catch((cause: unknown) => reportError(host.handle, cause));
      throw error;
    }
    if (editor.count > 0 || evenIfNone) await record({});
    return editor.count;
  }

  #loadEraser(): Promise<Eraser> {
    const { database, erasureSecret } = this.#host;
    return (this.#eraser ??= import('../erasure/eraser.js').then(({ Eraser }) => new Eraser(database, erasureSecret)));
  }

  #refOf(given: unknown, what: string): Ref {
    return withQueryErrors(() => resolveRef(this.#host.handle, given, what));
  }

  #actorOf(actor: unknown): Ref | null | undefined {
    return actor === undefined || actor === null ? actor : this.#refOf(actor, 'actor');
  }
}
