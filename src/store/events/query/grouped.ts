// Has the database find, group and count the rows, and pick out the numbers to measure. The arithmetic is left to the
// Aggregator, since the databases round and compare in different ways.
import type { JsonObject, JsonValue, ReportedEvent } from '../../../core/index.js';
import { setField } from '../../../core/internal-secrets.js';
import { fieldsOf, type Question } from '../../../filters/aggregate/question.js';
import type { Batch } from '../../../filters/aggregate/tallies.js';
import type { Field } from '../../../filters/fields.js';
import type { Dialect } from '../../dialects/dialect.js';
import { anyOf, joined, raw, type Sql, sql } from '../../dialects/sql.js';
import { type Column, eventOf, type EventRow } from '../row.js';
import { columnsOfField, EMPTY_ROW } from './term-filter.js';

/** `k0`, `k1`… are the group's keys, and `m0`, `m1`… the lines of each measured field. */
export type GroupRow = Record<string, string | null> & Record<'n' | 'apart' | 'earliest' | 'latest', string>;

interface Key {
  readonly expression: string;
  /** Puts a value in a row, or in the event that is made of it. */
  readonly column?: Column;
  readonly path?: Field['path'];
  readonly parse?: (text: string) => JsonValue;
}

const PLAIN_KEY = /^(?!length$|__proto__$)[A-Za-z_$][\w$-]{0,99}$/;
const IN_COLUMNS = ['name', 'level', 'source', 'id', 'parent', 'duration', 'about', 'actor', 'target', 'group'];
/** No number is longer in JSON. */
const NUMBER_LENGTH = 32;
/** The length of a key that has been shortened. */
const DIGEST_LENGTH = 92;

const canBeGrouped = (field: Field | undefined): field is Field =>
  field !== undefined &&
  (field.path?.keys.every((key) => PLAIN_KEY.test(key)) ?? [...IN_COLUMNS, 'requestId'].includes(field.name));

function putAt(object: JsonObject, [key = '', ...rest]: readonly string[], value: JsonValue): void {
  if (rest.length === 0) setField(object, key, value);
  else {
    if (!Object.hasOwn(object, key)) setField(object, key, {});
    putAt(object[key] as JsonObject, rest, value);
  }
}

/** The statement for one question, and how to read its rows. */
export class Grouped {
  /** True for the rows that must be read whole. They make groups of their own. */
  readonly apart: Sql;
  readonly #dialect: Dialect;
  readonly #keys: readonly Key[];
  readonly #measured: readonly Field[];
  readonly #question: Question;

  /** `undefined` if SQL cannot read one of the fields. */
  static of(dialect: Dialect, question: Question): Grouped | undefined {
    const { keys, measured } = fieldsOf(question);
    return keys.every(canBeGrouped) && measured.every(canBeGrouped)
      ? new Grouped(dialect, question, keys, measured)
      : undefined;
  }

  private constructor(dialect: Dialect, question: Question, keys: Field[], measured: Field[]) {
    this.#dialect = dialect;
    this.#question = question;
    this.#measured = measured;
    this.#keys = [
      ...new Map(keys.flatMap((field) => this.#keysOf(field)).map((key) => [key.expression, key])).values(),
    ];
    const paths = [...keys, ...measured].flatMap(({ path }) => path ?? []);
    this.apart = anyOf([
      raw('extra IS NOT NULL'),
      ...(keys.some(({ name }) => name === 'requestId') ? [raw(`LENGTH(request_id) >= ${DIGEST_LENGTH}`)] : []),
      ...[...new Set(paths.map(({ section, keys }) => dialect.grouping.isTooHard(section, keys)))].map(raw),
      // A key that has the dots of the path in it comes first.
      ...paths.flatMap(({ section, keys }) =>
        keys.length > 1 ? dialect.contains(raw(section), raw(`'"${keys.join('.')}":'`)) : [],
      ),
    ]);
  }

  statement(source: Sql): Sql {
    const dialect = this.#dialect;
    const { grouping } = dialect;
    const keys = this.#keys.map(({ expression }, at) => raw(`${expression} AS k${at}`));
    // SQLite sorts faster if the first column tells most rows apart.
    const grouped = [...keys, ...this.#bucket(), sql`CASE WHEN ${this.apart} THEN 1 ELSE 0 END AS apart`];
    const lists = this.#measured.map(({ path }, at) => {
      const text = path ? `SUBSTR(${this.#jsonAt(path)}, 1, ${NUMBER_LENGTH})` : grouping.duration;
      return raw(`${grouping.lines(text)} AS m${at}`);
    });
    const texts = [...keys.map((_, at) => `k${at}`), ...lists.map((_, at) => `m${at}`)];
    const results = [
      ...['apart', 'n', 'earliest', 'latest'].map((name) => sql`${dialect.integer(raw(name))} AS ${raw(name)}`),
      ...texts.map((name) => sql`${dialect.keyText(name)} AS ${raw(name)}`),
    ];
    const totals = raw('COUNT(*) AS n, MIN(timestamp_ns) AS earliest, MAX(timestamp_ns) AS latest');
    // Without an order, the scan's LIMIT makes PostgreSQL choose a plan that starts fast and takes twice as long.
    return sql`${raw(dialect.rowText.select)} ${joined(results)} FROM (SELECT ${joined([...grouped, totals, ...lists])}
      FROM ${source} GROUP BY ${raw(grouped.map((_, at) => at + 1).join())}) found ORDER BY 1`;
  }

  /** How many values of measured fields a row can hold. */
  sizeOf({ n }: GroupRow): number {
    return Number(n) * this.#measured.length;
  }

  batchOf(row: GroupRow): Batch {
    const columns: Record<string, unknown> = { ...EMPTY_ROW, ns: row.earliest };
    this.#keys.forEach(({ column }, at) => column && (columns[column] = row[`k${at}`]));
    const event: ReportedEvent = eventOf(columns as unknown as EventRow);
    this.#keys.forEach(({ path, parse = String }, at) => {
      const text = row[`k${at}`];
      if (path && typeof text === 'string') putAt(event[path.section], path.keys, parse(text));
    });
    const numbers = this.#measured.map((_, at) => row[`m${at}`]?.split('\n').map(Number).filter(Number.isFinite) ?? []);
    return {
      event,
      count: Number(row.n),
      latest: BigInt(row.latest),
      numbersOf: ({ name }) => numbers[this.#measured.findIndex((field) => field.name === name)] ?? [],
    };
  }

  #jsonAt({ section, keys }: NonNullable<Field['path']>): string {
    const { grouping } = this.#dialect;
    return `CASE WHEN ${grouping.isTooHard(section, keys)} THEN NULL ELSE ${grouping.jsonAt(section, keys)} END`;
  }

  #keysOf(field: Field): Key[] {
    const { name, path } = field;
    if (path) return [{ expression: this.#jsonAt(path), path, parse: (text) => JSON.parse(text) as JsonValue }];
    if (name === 'requestId') return [{ expression: 'request_id', path: { section: 'context', keys: [name] } }];
    if (name === 'duration') return [{ expression: this.#dialect.grouping.duration, column: 'duration_ms' }];
    return columnsOfField(field).flatMap((column) => (column === 'extra' ? [] : { expression: column, column }));
  }

  /** Two values that between them tell buckets apart. Rounding towards 1970 cannot overflow, as adding the offset could. */
  #bucket(): Sql[] {
    const { bucketMs, utcOffsetMs } = this.#question;
    if (bucketMs === undefined) return [];
    const width = BigInt(bucketMs) * 1_000_000n;
    const offset = BigInt(((utcOffsetMs % bucketMs) + bucketMs) % bucketMs) * 1_000_000n;
    const rest = sql`timestamp_ns % ${width}`;
    return [
      sql`timestamp_ns - ${rest} AS edge`,
      sql`CASE WHEN ${rest} < ${-offset} THEN 0 WHEN ${rest} < ${width - offset} THEN 1 ELSE 2 END AS side`,
    ];
  }
}
