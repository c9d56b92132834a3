// What one group keeps for each measure.
import { createHash } from 'node:crypto';
import type { JsonValue, ReportedEvent } from '../../core/index.js';
import { timestampToMs } from '../../core/internal-event.js';
import { textOf } from '../compare.js';
import type { Field } from '../fields.js';
import { matchesAll } from '../terms.js';
import { Histogram } from './histogram.js';
import type { Measure } from './question.js';

export type Cell = JsonValue | Date;

/** Several numbers in one band of `Histogram`. Over all the bands of a batch, `min` and `terms` give the least and the sum. */
export interface Band {
  readonly count: number;
  readonly max: number;
  readonly min: number;
  readonly terms: readonly number[];
}

export type Numbers = readonly (number | Band)[];

/** Events that are alike in every field that decides a group, a count or a distinct value. It may be one event. */
export interface Batch {
  /** The earliest of them, with at least those fields. */
  readonly event: ReportedEvent;
  readonly count: number;
  readonly latest: bigint;
  numbersOf(field: Field): Numbers;
}

export interface Tally {
  /** Returns how many more values it now keeps in memory. */
  add(batch: Batch): number;
  result(measure: Measure): Cell;
}

const LONGEST_KEPT_TEXT = 100;

class Count implements Tally {
  #count = 0;
  readonly #measure: Extract<Measure, { kind: 'count' }>;

  constructor(measure: Extract<Measure, { kind: 'count' }>) {
    this.#measure = measure;
  }

  add({ event, count }: Batch): number {
    if (matchesAll(this.#measure.terms, event)) this.#count += count;
    return 0;
  }

  result(): number {
    return this.#count;
  }
}

abstract class OfField {
  protected readonly field: Field;

  constructor(field: Field) {
    this.field = field;
  }
}

class Distinct extends OfField implements Tally {
  readonly #texts = new Set<string>();

  add({ event }: Batch): number {
    const before = this.#texts.size;
    for (const text of this.field.read(event).flatMap((value) => (value === null ? [] : textOf(value)))) {
      this.#texts.add(text.length > LONGEST_KEPT_TEXT ? createHash('sha256').update(text).digest('base64') : text);
    }
    return this.#texts.size - before;
  }

  result(): number {
    return this.#texts.size;
  }
}

class Times implements Tally {
  #min = Infinity;
  #max = -Infinity;

  add({ event, latest }: Batch): number {
    this.#min = Math.min(this.#min, timestampToMs(event.timestamp));
    this.#max = Math.max(this.#max, timestampToMs(latest));
    return 0;
  }

  result({ kind }: Measure): Date | null {
    return this.#min > this.#max ? null : new Date(kind === 'min' ? this.#min : this.#max);
  }
}

class Totals extends OfField implements Tally {
  #count = 0;
  #sum = 0;
  /** What rounding has taken from the sum (Neumaier's method). */
  #lost = 0;
  #min = Infinity;
  #max = -Infinity;

  add(batch: Batch): number {
    for (const each of batch.numbersOf(this.field)) {
      const isOne = typeof each === 'number';
      if (isOne) this.#addToSum(each);
      else for (const term of each.terms) this.#addToSum(term);
      this.#count += isOne ? 1 : each.count;
      this.#min = Math.min(this.#min, isOne ? each : each.min);
      this.#max = Math.max(this.#max, isOne ? each : each.max);
    }
    return 0;
  }

  #addToSum(value: number): void {
    const sum = this.#sum + value;
    this.#lost += Math.abs(this.#sum) >= Math.abs(value) ? this.#sum - sum + value : value - sum + this.#sum;
    this.#sum = sum;
  }

  result({ kind }: Measure): number | null {
    if (this.#count === 0) return kind === 'sum' ? 0 : null;
    if (kind === 'min' || kind === 'max') return kind === 'min' ? this.#min : this.#max;
    const sum = Number.isFinite(this.#sum) ? this.#sum + this.#lost : this.#sum;
    const result = kind === 'sum' ? sum : sum / this.#count;
    // So that 0.1 and 0.2 make 0.3.
    return Number.isInteger(result) ? result : Number(result.toPrecision(15));
  }
}

class Percentiles extends OfField implements Tally {
  readonly #histogram = new Histogram();

  add(batch: Batch): number {
    let added = 0;
    for (const each of batch.numbersOf(this.field)) {
      if (typeof each === 'number' ? this.#histogram.add(each) : this.#histogram.add(each.max, each.count)) added++;
    }
    return added;
  }

  result(measure: Measure): number | null {
    return this.#histogram.percentile('percent' in measure ? measure.percent : 0) ?? null;
  }
}

/** Measures with the same key, such as `p50` and `p95` of one field, share a tally. */
export function tallyOf(measure: Measure): { key: string; create: () => Tally } {
  if (measure.kind === 'count') return { key: measure.name, create: () => new Count(measure) };
  const { kind, field } = measure;
  const Kind =
    field.kind === 'time' ? Times : kind === 'distinct' ? Distinct : kind === 'percentile' ? Percentiles : Totals;
  return { key: `${Kind.name} ${field.name}`, create: () => new Kind(field) };
}
