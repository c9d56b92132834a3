import type { RefSource, ReportedEvent } from '../../../core/index.js';
import { isRegExp } from '../../../core/internal-event.js';
import { QueryError, StoreError, StoreSchemaError } from '../../api/errors.js';
import type { EraseOptions } from '../../api/store.js';
import { LateTables } from '../../database/late-tables.js';
import type { WriteGuard } from '../../events/hooks.js';
import type { FeatureHost } from '../feature.js';
import type { Eraser } from './eraser.js';
import { tables } from './schema.js';

const MAX_REFS = 1000;

const isKeyPattern = (key: unknown): boolean => (typeof key === 'string' && key !== '') || isRegExp(key);

/** `store.erase`, and the look-out for events that arrive after it. The rest of the code loads on first use. */
export class Erasures {
  readonly table: LateTables;
  readonly #host: FeatureHost;
  #eraser: Promise<Eraser> | undefined;

  constructor(host: FeatureHost) {
    this.#host = host;
    this.table = new LateTables(host.database, tables, 'hasErasures');
  }

  async erase(given: RefSource | readonly RefSource[], options: EraseOptions): Promise<number> {
    const { database, removals, flushWriters } = this.#host;
    const { actor, dryRun } = removals.readOptions(options, ['keys', 'signal'], 'erase()');
    const { keys, signal } = options;
    const refs = [given].flat().map((ref) => removals.refOf(ref, 'reference to erase'));
    if (refs.length === 0 || refs.length > MAX_REFS) throw new QueryError(`erase() takes 1 to ${MAX_REFS} references.`);
    if (keys !== undefined && !(Array.isArray(keys) && keys.every(isKeyPattern))) {
      throw new QueryError(`The keys of erase() must be a list of names and RegExps, such as ['email', 'address'].`);
    }
    if (database.inTransaction) throw new QueryError('Call erase() outside a transaction.');
    const refusal = dryRun ? undefined : await removals.refusalOf('erase');
    if (refusal !== undefined) throw new StoreError(refusal);
    await flushWriters();
    const eraser = await this.#loadEraser();
    const people = await removals.inEveryForm(refs);
    if (dryRun) return eraser.count(people, keys, signal);
    const erasure = await eraser.remember(people, keys, signal);
    const payload = {
      pseudonyms: erasure.people.all.map(({ ref, pseudonym }) => ({ type: ref.type, id: pseudonym })),
      ...(keys && { keys: keys.map(String) }),
    };
    return removals.run('eventrail.erased', payload, actor, (editor) => eraser.erase(editor, erasure, signal), {
      always: true,
    });
  }

  /** Erases the events of a person who was erased before they arrived. */
  readonly guardWrite: WriteGuard = async (read, write) => {
    const { database, onError } = this.#host;
    const copies = await this.#erasedCopies(read);
    await write(copies);
    // An erasure that began since the look above may have passed these rows before they were committed.
    await database.afterCommit(async () => {
      try {
        if (!(await this.table.exist())) return;
        const events = await read();
        await this.#catchUp(events, copies ?? events);
      } catch (cause) {
        const message =
          'Events were stored, but could not be checked against the latest erasures. If anyone was erased just now, repeat that.';
        onError(new StoreError(message, { cause }));
      }
    });
  };

  /** An edit with no lock may have written back what an erasure had just removed. */
  readonly afterUnlocked = async (events: readonly ReportedEvent[]): Promise<void> => {
    if (await this.table.exist()) await this.#catchUp(events, events);
  };

  async #erasedCopies(read: Parameters<WriteGuard>[0]): Promise<readonly ReportedEvent[] | undefined> {
    const { database } = this.#host;
    try {
      return (await this.table.exist()) ? await (await this.#loadEraser()).erasedCopies(await read()) : undefined;
    } catch (error) {
      if (!(error instanceof StoreSchemaError)) throw error;
      // The table may have been dropped.
      this.table.doubt();
      if (database.inTransaction || (await this.table.exist())) throw error;
      return undefined;
    }
  }

  async #catchUp(events: readonly ReportedEvent[], copies: readonly ReportedEvent[]): Promise<void> {
    const work = await (await this.#loadEraser()).catchUpFor(events, copies);
    if (work === undefined) return;
    // Whoever can write to the database can plant an erasure, so this does not count as a request.
    const editor = await this.#host.table.editor({ isRequested: false });
    if (!(await work(editor)) && editor.isGuarded) {
      this.#host.warn('Some events of an erased person were sealed before they could be erased. Repeat the erasure.');
    }
  }

  #loadEraser(): Promise<Eraser> {
    const { table, options } = this.#host;
    return (this.#eraser ??= import('./eraser.js').then(({ Eraser }) => new Eraser(table, options.erasureSecret)));
  }
}
