import { setImmediate as nextTurn } from 'node:timers/promises';
import type { JsonValue, ReportedEvent } from '../../core/index.js';
import { textOf } from '../compare.js';
import type { Field } from '../fields.js';
import type { Question } from './question.js';
import { type Batch, type Cell, type Tally, tallyOf } from './tallies.js';

export type Row = Record<string, Cell>;

/** An aggregate needs more memory than it may take. */
export class TooLargeError extends RangeError {}

interface Group {
  readonly start: number;
  readonly values: JsonValue[];
  readonly tallies: readonly Tally[];
}

/** For each group that is allowed. A value of `distinct`, a percentile's band or 100 characters of a key is one. */
const VALUES_PER_GROUP = 20;
const GROUPS_PER_TURN = 500;

/** Division alone would round a time before 1970 up. */
const floorToMs = (ns: bigint): number => Number((ns < 0n ? ns - 999_999n : ns) / 1_000_000n);

/** A path that is missing goes with `null`. Any other field is missing apart from every text. */
const keyOf = (value: JsonValue, { kind }: Field): string | null =>
  value === null && kind !== 'json' ? null : textOf(value);

const sortKeyOf = (cell: Cell): number | string =>
  typeof cell === 'string' ? cell : typeof cell === 'number' || cell instanceof Date ? Number(cell) : textOf(cell);

/** Numbers come before text, and `null` comes last in either direction. */
function compare(a: Cell, b: Cell, sign: number): number {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  const x = sortKeyOf(a);
  const y = sortKeyOf(b);
  if (typeof x !== typeof y) return typeof x === 'number' ? -sign : sign;
  return x < y ? -sign : x === y ? 0 : sign;
}

/** Answers a question from events in any order. Files and databases both end here, and so agree. */
export class Aggregator {
  readonly #question: Question;
  readonly #creators: (() => Tally)[];
  /** For each measure, the place of its tally. */
  readonly #places: number[];
  readonly #groups = new Map<string, Group>();
  #valuesKept = 0;

  constructor(question: Question) {
    const tallies = question.measures.map(tallyOf);
    const creators = new Map(tallies.map(({ key, create }) => [key, create]));
    this.#question = question;
    this.#creators = [...creators.values()];
    this.#places = tallies.map(({ key }) => [...creators.keys()].indexOf(key));
    if (question.by.length === 0 && question.bucketMs === undefined) this.#groupOf(0, []);
  }

  add(event: ReportedEvent): void {
    const numbersOf = (field: Field): number[] => field.read(event).filter((value) => typeof value === 'number');
    this.addBatch({ event, count: 1, latest: event.timestamp, numbersOf });
  }

  addBatch(batch: Batch): void {
    const { by, bucketMs, utcOffsetMs, maxGroups } = this.#question;
    const ms = bucketMs === undefined ? 0 : floorToMs(batch.event.timestamp);
    const start = bucketMs === undefined ? 0 : Math.floor((ms + utcOffsetMs) / bucketMs) * bucketMs - utcOffsetMs;
    // `about` has up to three values, and the event counts under each.
    let combinations: JsonValue[][] = [[]];
    for (const { field } of by) {
      const [value = null, ...others] = field.read(batch.event);
      const more = others.length === 0 ? [] : combinations.flatMap((values) => others.map((each) => [...values, each]));
      for (const values of combinations) values.push(value);
      if (more.length > 0) combinations = [...combinations, ...more];
    }
    for (const values of combinations) {
      for (const tally of this.#groupOf(start, values).tallies) this.#valuesKept += tally.add(batch);
    }
    const advice = 'Narrow the filter or the time, or group by less.';
    if (this.#groups.size > maxGroups) {
      throw new TooLargeError(`There are more than ${maxGroups.toLocaleString('en-US')} groups. ${advice}`);
    }
    if (this.#valuesKept > maxGroups * VALUES_PER_GROUP) {
      const most = (maxGroups * VALUES_PER_GROUP).toLocaleString('en-US');
      throw new TooLargeError(`There are more than ${most} different values to keep. ${advice}`);
    }
  }

  async rows(signal?: AbortSignal): Promise<Row[]> {
    const { measures, by, bucketMs, order, limit } = this.#question;
    const inOrder = (a: Row, b: Row): number => {
      for (const { name, sign } of order) {
        const result = compare(a[name] ?? null, b[name] ?? null, sign);
        if (result !== 0) return result;
      }
      return 0;
    };
    const runs: Row[][] = [[]];
    for (const { start, values, tallies } of this.#groups.values()) {
      const row: Row = bucketMs === undefined ? {} : { start: new Date(start) };
      by.forEach(({ name }, at) => (row[name] = values[at] ?? null));
      measures.forEach((each, at) => (row[each.name] = (tallies[this.#places[at] as number] as Tally).result(each)));
      const run = runs.at(-1) as Row[];
      if (run.push(row) < GROUPS_PER_TURN) continue;
      run.sort(inOrder);
      runs.push([]);
      await nextTurn();
      signal?.throwIfAborted();
    }
    runs.at(-1)?.sort(inOrder);
    // A merge sort, so that the event loop gets its turns. The built-in sort merges two sorted runs in one pass.
    while (runs.length > 1) {
      runs.push(runs.splice(0, 2).flat().sort(inOrder).slice(0, limit));
      await nextTurn();
      signal?.throwIfAborted();
    }
    return runs.flat().slice(0, limit);
  }

  /** `7` and `"7"` are one value, as they are to a filter. The group shows the one that is not a string. */
  #groupOf(start: number, values: JsonValue[]): Group {
    const texts = this.#question.by.map(({ field }, at) => keyOf(values[at] ?? null, field));
    const key = JSON.stringify([start, texts]);
    let group = this.#groups.get(key);
    if (group === undefined) {
      group = { start, values: texts, tallies: this.#creators.map((create) => create()) };
      this.#groups.set(key, group);
      this.#valuesKept += Math.floor(key.length / 100);
    }
    for (let at = 0; at < values.length; at++)
      if (typeof values[at] !== 'string') group.values[at] = values[at] ?? null;
    return group;
  }
}
