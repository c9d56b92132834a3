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

/** `k0`, `k1`… are the group's keys, and `m0`, `m1`… the numbers of each measured field. */
export type GroupRow = Record<string, string | null> & Record<'n' | 'apart' | 'earliest' | 'latest', string>;

type Named = readonly [name: string, expression: Sql];

interface Key {
  readonly expression: string;
  /** Puts a value in a row, or in the event that is made of it. */
  readonly column?: Column;
  readonly path?: Field['path'];
  readonly parse?: (text: string) => JsonValue;
}

const PLAIN_KEY = /^(?!length$|__proto__$)[A-Za-z_$][\w$-]{0,99}$/;
const IN_COLUMNS = ['name', 'level', 'source', 'id', 'parent', 'duration', 'about', 'actor', 'target', 'group'];
/** Reading this much of a group's numbers takes about as long as reading a row. */
const CHARACTERS_PER_ROW = 150;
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

function groupBy(keys: readonly Named[], aggregates: readonly string[], source: Sql): Sql {
  const columns = [...keys.map(([name, expression]) => sql`${expression} AS ${raw(name)}`), ...aggregates.map(raw)];
  return sql`SELECT ${joined(columns)} FROM ${source} GROUP BY ${raw(keys.map((_, at) => at + 1).join())}`;
}

/** The statement for one question, and how to read its rows. */
export class Grouped {
  /** True for the rows that must be read whole. They make groups of their own. */
  readonly apart: Sql;
  readonly #dialect: Dialect;
  readonly #keys: readonly Key[];
  readonly #measured: readonly Field[];
  readonly #question: Question;

  /** It also groups by `more`. `undefined` if SQL cannot read one of the fields. */
  static of(dialect: Dialect, question: Question, more: readonly Field[]): Grouped | undefined {
    const { keys: asked, measured } = fieldsOf(question);
    const keys = [...asked, ...more];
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
    const texts = [...this.#keys.map((_, at) => `k${at}`), ...this.#measured.map((_, at) => `m${at}`)];
    const results = [
      ...['apart', 'n', 'earliest', 'latest'].map((name) => sql`${dialect.integer(raw(name))} AS ${raw(name)}`),
      ...texts.map((name) => sql`${dialect.keyText(name)} AS ${raw(name)}`),
    ];
    // Without an order, the scan's LIMIT makes PostgreSQL choose a plan that starts fast and takes twice as long.
    return sql`${raw(dialect.grouping.select)} ${joined(results)} FROM (${this.#groups(source)}) found ORDER BY 1`;
  }

  /** How many plain rows take as long to read. */
  weightOf(row: GroupRow): number {
    return this.#measured.reduce((sum, _, at) => sum + (row[`m${at}`]?.length ?? 0) / CHARACTERS_PER_ROW, 1);
  }

  batchOf(row: GroupRow): Batch {
    const columns: Record<string, unknown> = { ...EMPTY_ROW, ns: row.earliest };
    this.#keys.forEach(({ column }, at) => column && (columns[column] = row[`k${at}`]));
    const event: ReportedEvent = eventOf(columns as unknown as EventRow);
    this.#keys.forEach(({ path, parse = String }, at) => {
      const text = row[`k${at}`];
      if (path && typeof text === 'string') putAt(event[path.section], path.keys, parse(text));
    });
    const numbers = this.#measured.map((_, at) => {
      const text = row[`m${at}`];
      return text ? this.#dialect.grouping.readNumbers(text) : [];
    });
    return {
      event,
      count: Number(row.n),
      latest: BigInt(row.latest),
      numbersOf: ({ name }) => numbers[this.#measured.findIndex((field) => field.name === name)] ?? [],
    };
  }

  #groups(source: Sql): Sql {
    const { grouping } = this.#dialect;
    const { bands } = grouping;
    const keys = this.#keys.map(({ expression }, at): Named => [`k${at}`, raw(expression)]);
    // SQLite sorts faster if the first column tells most rows apart.
    const grouped: Named[] = [...keys, ...this.#bucket(), ['apart', sql`CASE WHEN ${this.apart} THEN 1 ELSE 0 END`]];
    const summed = this.#question.measures.flatMap((each) =>
      each.kind === 'sum' || each.kind === 'avg' ? each.field.name : [],
    );
    const measured = this.#measured.map(({ name, path }) => ({
      json: path && grouping.jsonAt(path.section, path.keys),
      needsSum: summed.includes(name),
    }));
    const numbers = measured.map(({ json, needsSum }, at) => `${grouping.numbers(json, needsSum)} AS m${at}`);
    const totals = ['COUNT(*) AS n, MIN(timestamp_ns) AS earliest, MAX(timestamp_ns) AS latest', ...numbers];
    if (bands === undefined || measured.length === 0) return groupBy(grouped, totals, source);
    const byBand = measured.map(({ json }, at): Named => [`b${at}`, raw(bands.keyOf(json))]);
    return groupBy(
      grouped.map(([name]) => [name, raw(name)]),
      [
        'SUM(n) AS n, MIN(earliest) AS earliest, MAX(latest) AS latest',
        ...measured.map((_, at) => `${bands.merge(`b${at}`, `m${at}`)} AS m${at}`),
      ],
      sql`(${groupBy([...grouped, ...byBand], totals, source)})`,
    );
  }

  #keysOf(field: Field): Key[] {
    const { name, path } = field;
    const { grouping } = this.#dialect;
    if (path)
      return [
        { expression: grouping.jsonAt(path.section, path.keys), path, parse: (text) => JSON.parse(text) as JsonValue },
      ];
    if (name === 'requestId') return [{ expression: 'request_id', path: { section: 'context', keys: [name] } }];
    if (name === 'duration') return [{ expression: grouping.duration, column: 'duration_ms' }];
    return columnsOfField(field).flatMap((column) => (column === 'extra' ? [] : { expression: column, column }));
  }

  /** Two values that between them tell buckets apart. Rounding towards 1970 cannot overflow, as adding the offset could. */
  #bucket(): Named[] {
    const { bucketMs, utcOffsetMs } = this.#question;
    if (bucketMs === undefined) return [];
    const width = BigInt(bucketMs) * 1_000_000n;
    const offset = BigInt(((utcOffsetMs % bucketMs) + bucketMs) % bucketMs) * 1_000_000n;
    // The sign changes nothing, but ClickHouse takes a large positive number for unsigned, and the time with it.
    const rest = sql`timestamp_ns % (${-width})`;
    return [
      ['edge', sql`timestamp_ns - ${rest}`],
      ['side', sql`CASE WHEN ${rest} < ${-offset} THEN 0 WHEN ${rest} < ${width - offset} THEN 1 ELSE 2 END`],
    ];
  }
}
