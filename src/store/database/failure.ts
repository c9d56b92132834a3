import { StoreError, StoreSchemaError, StoreUnavailableError } from '../api/errors.js';
import type { Dialect, FailureKind } from '../dialects/dialect.js';
import type { DatabaseError } from '../drivers/driver.js';

const ENDED_EARLY = 'it has rolled the transaction back, as after a deadlock, or committed it early, as after DDL';

export const HOW_TO_ADD_TABLES =
  'Open the store with migrate: true, run "eventrail migrate", or add what "eventrail schema" prints to your own migrations.';

const UNAVAILABLE: readonly FailureKind[] = ['locked', 'conflict', 'cancelled', 'readOnly', 'unavailable'];

/** The library's own error behind one of the store's. */
export const causeOf = (error: unknown): unknown =>
  error instanceof StoreError && error.cause !== undefined ? causeOf(error.cause) : error;

/** Says what a driver's errors mean on one database. */
export class Failures {
  readonly #readError: (error: unknown) => DatabaseError;
  readonly #codes: Dialect['failures'];
  readonly #label: string;

  constructor(readError: (error: unknown) => DatabaseError, dialect: Dialect, label: string) {
    this.#readError = readError;
    this.#codes = dialect.failures;
    this.#label = label;
  }

  /** Whether the error comes from the database itself. */
  hasCode(error: unknown): boolean {
    return this.#readError(causeOf(error)).code !== undefined;
  }

  /** Tests a pattern of the dialect's. */
  matches(error: unknown, pattern: RegExp | undefined): boolean {
    const text = this.#codeAndMessage(error);
    return text !== undefined && pattern?.test(text) === true;
  }

  kindOf(error: unknown): FailureKind {
    const text = this.#codeAndMessage(error);
    if (text === undefined) return 'unavailable';
    return this.#codes.kinds.find(([pattern]) => pattern.test(text))?.[1] ?? 'unavailable';
  }

  /** Whether the work met another transaction, and may succeed if it is run again. */
  isContention(error: unknown): boolean {
    return ['locked', 'conflict'].includes(this.kindOf(error));
  }

  /** Whether a statement's error shows that everything before it in the transaction is rolled back. */
  showsRollback(error: unknown): boolean {
    return this.matches(error, this.#codes.rolledBack);
  }

  toStoreError(cause: unknown): StoreError {
    if (cause instanceof StoreError) return cause;
    const [kind, reason, label] = [this.kindOf(cause), this.#reasonOf(cause), this.#label];
    if (kind === 'schema') {
      return new StoreSchemaError(`The tables in ${label} are incomplete: ${reason}. ${HOW_TO_ADD_TABLES}`, { cause });
    }
    if (UNAVAILABLE.includes(kind)) return new StoreUnavailableError(`Cannot use ${label}: ${reason}.`, { cause });
    return new StoreError(`Refused by ${label}: ${reason}.`, { cause });
  }

  /** What the dialect's patterns are tested against. `undefined` if the database did not answer. */
  #codeAndMessage(error: unknown): string | undefined {
    const { code, message } = this.#readError(causeOf(error));
    return code === undefined ? undefined : `${this.#codes.primaryCode(code)}: ${message}`;
  }

  /** What the database said, with the grant or option that it calls for. */
  #reasonOf(error: unknown): string {
    const { code, message } = this.#readError(error);
    if (/^SAVEPOINT \S+ does not exist$|no such savepoint/.test(message)) return ENDED_EARLY;
    const said = message.replace(/\.$/, '');
    for (const [pattern, advice] of this.#codes.advice) {
      const found = pattern.exec(`${code}: ${said}`);
      if (found) return `${said}. ${advice.replace('$1', () => found[1] ?? '')}`;
    }
    return said;
  }
}
