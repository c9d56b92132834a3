import type { Database } from '../../database/database.js';
import type { InsertStep } from '../../events/hooks.js';
import type { FeatureDefinition } from '../feature.js';
import { destinationsIn, markOwed, OutboxRows } from './rows.js';
import { tables } from './schema.js';

/** A destination that this process delivers to. */
export interface Destination {
  readonly name: string;
  /** Called after the commit of events that are owed to it. */
  owe(count: number): void;
}

/** Marks each event that is stored as owed to the destinations. */
export class Outbox {
  readonly #database: Database;
  readonly #destinations = new Set<Destination>();

  constructor(database: Database) {
    this.#database = database;
  }

  add(destination: Destination): OutboxRows {
    this.#destinations.add(destination);
    this.#database.use(tables);
    return new OutboxRows(this.#database.session, destination.name);
  }

  remove(destination: Destination): void {
    this.#destinations.delete(destination);
  }

  /** `others` names destinations that other processes deliver to. */
  insertStep(others: readonly string[] = []): InsertStep | undefined {
    const own = [...this.#destinations];
    const names = new Set([...own.map(({ name }) => name), ...others]);
    if (names.size === 0) return undefined;
    return async (ids) => {
      for (const name of names) await markOwed(this.#database.session, name, ids);
      await this.#database.afterCommit(() => own.forEach((destination) => destination.owe(ids.length)));
    };
  }
}

export const outbox: FeatureDefinition<object, { readonly outbox: Outbox }> = {
  tables,
  optionNames: [],
  create({ database }) {
    const owed = new Outbox(database);
    return {
      api: {},
      internals: { outbox: owed },
      insertStep: () => owed.insertStep(),
      sharedInsertStep: async () => owed.insertStep(await destinationsIn(database)),
    };
  },
};
