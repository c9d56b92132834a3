import { monotonicMs } from '../../core/internal-runtime.js';
import type { Database } from './database.js';
import type { TableSet } from './tables.js';

/** How long a writer goes on believing that such tables are missing. Their first user waits this long. */
export const TABLES_NOTICED_MS = 500;

/** Looks out for tables that any process may make at any time, and that every writer must then use. */
export class LateTables {
  readonly #database: Database;
  readonly #tables: TableSet;
  /** The name under which a transaction notes the answer. Other versions read it too. */
  readonly #note: string;
  #exist = false;
  #missingAt = -Infinity;

  constructor(database: Database, tables: TableSet, note: string) {
    this.#database = database;
    this.#tables = tables;
    this.#note = note;
  }

  async exist(): Promise<boolean> {
    // As it was known before the transaction: MySQL cannot read a table that is younger than that.
    const notes = this.#database.notes as Partial<Record<string, boolean>> | undefined;
    if (notes !== undefined) return notes[this.#note] ?? this.#exist;
    const now = monotonicMs();
    if (this.#exist || now - this.#missingAt < TABLES_NOTICED_MS) return this.#exist;
    if (await this.#database.has(this.#tables)) this.#exist = true;
    else this.#missingAt = now;
    return this.#exist;
  }

  readonly beforeTransaction = async (): Promise<object> => ({ [this.#note]: await this.exist() });

  /** Makes the next call look again, since the tables may have been made or dropped. */
  doubt(): void {
    this.#exist = false;
    this.#missingAt = -Infinity;
  }
}
