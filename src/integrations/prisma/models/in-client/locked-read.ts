// Prisma has no locking read, so this one is SQL. It also sees the latest row where a snapshot would not.
import { types } from 'node:util';
import type { Failures } from '../../../../store/database/failure.js';
import { tableSql } from '../../../../store/dialects/definition.js';
import type { Dialect } from '../../../../store/dialects/dialect.js';
import { allOf, type Bindable, raw, type Sql, sql } from '../../../../store/dialects/sql.js';
import type { Row } from '../../../../store/features/capture/plan.js';
import { valueOf } from '../../../../store/features/capture/values.js';
import { clientFailures } from '../failures.js';
import { asErrorOfWrite } from '../prisma-internals.js';
import type { ModelTable, SchemaColumn } from '../schema.js';
import type { Transaction } from '../transaction.js';

const UUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;
const INTEGER = /^-?\d{1,20}$/;
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/;
const COMBINATORS = new Set(['AND', 'OR', 'NOT']);

/** A value to compare a column with. `undefined` for one that could fail the statement: the write must refuse that. */
function operand({ type, nativeType, values }: SchemaColumn, value: unknown): Sql | undefined {
  const bound = (fits: boolean, given = value): Sql | undefined => (fits ? sql`${given as Bindable}` : undefined);
  switch (type) {
    case 'String':
      return bound(typeof value === 'string' && !value.includes('\0') && (nativeType !== 'Uuid' || UUID.test(value)));
    case 'Int':
    case 'BigInt':
      return typeof value === 'bigint' ||
        Number.isSafeInteger(value) ||
        INTEGER.test(typeof value === 'string' ? value : '')
        ? sql`${BigInt(value as number)}`
        : undefined;
    case 'Float':
    case 'Decimal':
      return NUMBER.test(String(value)) ? raw(String(value)) : undefined;
    case 'Boolean':
      return typeof value === 'boolean' ? raw(String(value)) : undefined;
    case 'Enum':
      return bound(values?.has(value as string) === true, values?.get(value as string));
    case 'Bytes':
      return bound(types.isUint8Array(value));
    case 'DateTime': {
      const date = new Date(typeof value === 'string' || types.isDate(value) ? value : NaN);
      const text = date.toJSON() as string | null;
      return bound(
        /^\d{4}-/.test(text ?? '') && !/^Time(tz)?$/.test(nativeType ?? ''),
        nativeType === 'Date' ? text?.slice(0, 10) : date,
      );
    }
    default:
      return undefined;
  }
}

/** Reads and locks single rows of one table. */
export class LockedReader {
  readonly dialect: Dialect;
  readonly #failures: Failures;
  readonly #table: ModelTable;
  readonly #columns: readonly SchemaColumn[];
  readonly #from: Sql;
  readonly #selectList: Sql;
  readonly #onError: (error: unknown) => void;
  #hasWorked = false;

  constructor(dialect: Dialect, table: ModelTable, fields: readonly string[], onError: (error: unknown) => void) {
    this.dialect = dialect;
    this.#failures = clientFailures(dialect);
    this.#table = table;
    this.#columns = table.columns.filter(({ field }) => fields.includes(field));
    this.#from = raw(tableSql(dialect.quote, table));
    this.#onError = onError;
    const select = (column: SchemaColumn, at: number): string =>
      `${dialect.triggers.selectValue(column, column.nativeType)} AS c${at}`;
    this.#selectList = raw(this.#columns.map(select).join(', '));
  }

  /** The row with the unique key in `where`: `null` if there is none, and `undefined` if that cannot be known. */
  async read(
    transaction: Transaction,
    where: Row | undefined,
    { mayBeAbsent = true } = {},
  ): Promise<Row | null | undefined> {
    const condition = this.#conditionFor(Object(where) as Row, mayBeAbsent);
    if (condition === undefined) return undefined;
    const { takeWriteLock, forWrite, failureAborts } = this.dialect.transactions;
    const failures = this.#failures;
    const select = async (): Promise<Row[]> => {
      if (takeWriteLock && !transaction.isWriting) await transaction.execute(takeWriteLock(this.#from));
      transaction.isWriting = true;
      return transaction.query(sql`SELECT ${this.#selectList} FROM ${this.#from} WHERE ${condition} ${forWrite}`);
    };
    // On PostgreSQL an error, such as a missing privilege, would end the application's transaction.
    const isGuarded = failureAborts && !this.#hasWorked;
    try {
      const [found, second] = await (isGuarded ? transaction.inSavepoint(select) : select());
      this.#hasWorked = true;
      if (found === undefined) return null;
      return second === undefined ? this.#rowOf(found) : undefined;
    } catch (error) {
      const kind = failures.kindOf(error);
      // A transaction that was already over is for the write to tell of.
      if (!failures.hasCode(error) || kind === 'aborted') return undefined;
      if (kind === 'statement' || kind === 'schema') this.#hasWorked = false;
      // The write would have met the same lock or timeout.
      const hasWaited = failures.isContention(error) || kind === 'cancelled';
      const endsWrite = hasWaited || (failureAborts ? !isGuarded : failures.showsRollback(error));
      if (endsWrite) throw asErrorOfWrite(error);
      this.#onError(failures.toStoreError(error));
      return undefined;
    }
  }

  /** For MySQL: whether a plain read sees the row, as it does one that was deleted after the snapshot was taken. */
  async isInSnapshot(transaction: Transaction, where: Row | undefined): Promise<boolean> {
    const condition = this.#conditionFor(Object(where) as Row, false) ?? raw('FALSE');
    return (await transaction.query(sql`SELECT 1 AS found FROM ${this.#from} WHERE ${condition}`)).length > 0;
  }

  #rowOf(found: Row): Row {
    const read = (column: SchemaColumn, value: unknown): unknown =>
      typeof value === 'string' || value === null ? valueOf(this.dialect, column, value) : value;
    return Object.fromEntries(this.#columns.map((column, at) => [column.field, read(column, found[`c${at}`])]));
  }

  /** The simplest of the other conditions. A partial index makes a key unique only with one such as `deletedAt: null`. */
  #narrowing(where: Row, key: readonly string[]): Sql[] {
    return this.#table.columns.flatMap((column) => {
      const [name, value] = [raw(this.dialect.quote(column.name)), where[column.field]];
      if (key.includes(column.field) || column.isList) return [];
      if (value === null) return sql`${name} IS NULL`;
      const wanted = ['Boolean', 'Enum', 'Int', 'String'].includes(column.type) ? operand(column, value) : undefined;
      return wanted === undefined ? [] : sql`${name} = ${wanted}`;
    });
  }

  #conditionFor(where: Row, mayBeAbsent: boolean): Sql | undefined {
    const { columns, relations, keys } = this.#table;
    const isCompoundKey = (name: string): boolean =>
      !COMBINATORS.has(name) &&
      !columns.some(({ field }) => field === name) &&
      !relations.some((each) => each.name === name);
    const values = Object.assign(
      {},
      where,
      ...Object.keys(where)
        .filter(isCompoundKey)
        .map((name) => where[name]),
    ) as Row;
    for (const key of keys) {
      const parts = columns.flatMap((column) => {
        const value = key.includes(column.field) && !column.isList ? operand(column, values[column.field]) : undefined;
        return value === undefined ? [] : { name: raw(this.dialect.quote(column.name)), value };
      });
      if (parts.length < key.length) continue;
      const equal = allOf(parts.map(({ name, value }) => sql`${name} = ${value}`));
      if (!mayBeAbsent) return equal;
      if (!this.dialect.transactions.locksGaps) return allOf([equal, ...this.#narrowing(where, key)]);
      // For a missing row MySQL would lock the gap, and two transactions that then insert would deadlock. The subquery
      // runs first, and takes no lock.
      return sql`(SELECT COUNT(*) FROM ${this.#from} WHERE ${equal}) > 0 AND ${equal}`;
    }
    return undefined;
  }
}
