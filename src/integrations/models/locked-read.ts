// Prisma has no locking read, so this one is SQL. It also sees the latest row where a snapshot would not.
import { types } from 'node:util';
import { type Row, tableSql } from '../../store/capture/definition.js';
import { textSql, valueOf } from '../../store/capture/values.js';
import { quoted } from '../../store/database/dialects.js';
import { showsRollback } from '../../store/database/ended-transaction.js';
import { driverCodeOf, kindOf } from '../../store/database/failure.js';
import { allOf, type Bindable, raw, type Sql, sql } from '../../store/database/sql.js';
import type { Provider } from '../../store/store-api.js';
import { asErrorOfWrite } from './prisma-internals.js';
import type { ModelTable, SchemaColumn } from './schema.js';
import type { Transaction } from './transaction.js';

const UUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;
const INTEGER = /^-?\d{1,20}$/;
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/;
const COMBINATORS = new Set(['AND', 'OR', 'NOT']);
// FOR UPDATE would also keep other transactions from adding rows that refer to this one, which an UPDATE does not.
const LOCKS: Record<Provider, string> = { sqlite: '', postgresql: 'FOR NO KEY UPDATE', mysql: 'FOR UPDATE' };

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

/** The SQL for a column's value, in a form that `valueOf` reads. */
function selected(provider: Provider, column: SchemaColumn): string {
  const { type, nativeType = 'Text', isList } = column;
  const name = quoted(column.name, provider);
  if (type === 'Bytes' && !isList && provider !== 'sqlite') return name;
  if (provider !== 'postgresql') return textSql(provider, column, name);
  // A cast is quicker (bench: models), but a time's text depends on the session, and that of a CHAR lacks its padding.
  const needsJson = isList ?? (type === 'DateTime' || (type === 'String' && !/^(Text|VarChar|Uuid)$/.test(nativeType)));
  return needsJson ? textSql(provider, column, `to_jsonb(${name})`) : `${name}::text`;
}

/** Reads and locks single rows of one table. */
export class LockedReader {
  readonly provider: Provider;
  readonly #table: ModelTable;
  readonly #columns: readonly SchemaColumn[];
  readonly #from: Sql;
  readonly #selectList: Sql;
  readonly #onError: (error: unknown) => void;
  #hasWorked = false;

  constructor(provider: Provider, table: ModelTable, fields: readonly string[], onError: (error: unknown) => void) {
    this.provider = provider;
    this.#table = table;
    this.#columns = table.columns.filter(({ field }) => fields.includes(field));
    this.#from = raw(tableSql(provider, table));
    this.#onError = onError;
    const select = (column: SchemaColumn, at: number): string => `${selected(provider, column)} AS c${at}`;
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
    const { provider } = this;
    const select = async (): Promise<Row[]> => {
      // A transaction that reads first fails at once if another has SQLite's write lock. This empty write waits for it.
      if (provider === 'sqlite' && !transaction.isWriting)
        await transaction.execute(sql`DELETE FROM ${this.#from} WHERE 0`);
      transaction.isWriting = true;
      return transaction.query(
        sql`SELECT ${this.#selectList} FROM ${this.#from} WHERE ${condition} ${raw(LOCKS[provider])}`,
      );
    };
    // On PostgreSQL an error, such as a missing privilege, would end the application's transaction.
    const isGuarded = provider === 'postgresql' && !this.#hasWorked;
    try {
      const [found, second] = await (isGuarded ? transaction.inSavepoint(select) : select());
      this.#hasWorked = true;
      if (found === undefined) return null;
      return second === undefined ? this.#rowOf(found) : undefined;
    } catch (error) {
      // A transaction that was already over is for the write to tell of.
      if ([undefined, '25P02'].includes(driverCodeOf(error))) return undefined;
      const kind = kindOf(error, provider);
      if (kind === 'statement' || kind === 'schema') this.#hasWorked = false;
      const endsWrite =
        provider === 'postgresql' ? !isGuarded || !this.#isOurFault(error) : kind === 'locked' || showsRollback(error);
      if (endsWrite) throw asErrorOfWrite(error);
      this.#onError(error);
      return undefined;
    }
  }

  /** For MySQL: whether a plain read sees the row, as it does one that was deleted after the snapshot was taken. */
  async isInSnapshot(transaction: Transaction, where: Row | undefined): Promise<boolean> {
    const condition = this.#conditionFor(Object(where) as Row, false) ?? raw('FALSE');
    return (await transaction.query(sql`SELECT 1 AS found FROM ${this.#from} WHERE ${condition}`)).length > 0;
  }

  /** As opposed to a lock that was not got, or a timeout, which the write would have met too. */
  #isOurFault(error: unknown): boolean {
    return !/^(40|55P03|57)/.test(driverCodeOf(error) ?? '');
  }

  #rowOf(found: Row): Row {
    const read = (column: SchemaColumn, value: unknown): unknown =>
      typeof value === 'string' || value === null ? valueOf(this.provider, column, value) : value;
    return Object.fromEntries(this.#columns.map((column, at) => [column.field, read(column, found[`c${at}`])]));
  }

  /** The simplest of the other conditions. A partial index makes a key unique only with one such as `deletedAt: null`. */
  #narrowing(where: Row, key: readonly string[]): Sql[] {
    return this.#table.columns.flatMap((column) => {
      const [name, value] = [raw(quoted(column.name, this.provider)), where[column.field]];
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
        return value === undefined ? [] : { name: raw(quoted(column.name, this.provider)), value };
      });
      if (parts.length < key.length) continue;
      const equal = allOf(parts.map(({ name, value }) => sql`${name} = ${value}`));
      if (!mayBeAbsent) return equal;
      if (this.provider !== 'mysql') return allOf([equal, ...this.#narrowing(where, key)]);
      // For a missing row MySQL would lock the gap, and two transactions that then insert would deadlock. The subquery
      // runs first, and takes no lock.
      return sql`(SELECT COUNT(*) FROM ${this.#from} WHERE ${equal}) > 0 AND ${equal}`;
    }
    return undefined;
  }
}
