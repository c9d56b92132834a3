import type { ReportedEvent } from '../../core/index.js';
import { ERROR, rankOf } from '../../core/internal-event.js';
import { textOf } from '../../filters/compare.js';
import type { Field } from '../../filters/fields.js';
import type { EventQuery } from '../../store/api/query.js';
import { LONGEST_VALUE } from '../text/term-text.js';
import { type Sample, visitNewest } from './sample.js';

export interface ValueCount {
  readonly text: string;
  count: number;
  errors: number;
}

export interface Breakdown extends Sample {
  /** The commonest first. */
  readonly values: readonly ValueCount[];
  /** The number of events that do not have the field. */
  readonly missing: number;
}

/** Counts the values of a field. `7` and `"7"` are one value, as they are to a filter. */
export class ValueCounter {
  missing = 0;
  readonly #field: Field;
  readonly #counts = new Map<string, ValueCount>();

  constructor(field: Field) {
    this.#field = field;
  }

  add(event: ReportedEvent): void {
    const values = this.#field.read(event);
    if (values.length === 0) this.missing++;
    for (const value of values) {
      // A copy, since a slice would keep the whole of a long value alive.
      const text = Array.from(textOf(value).slice(0, LONGEST_VALUE + 1)).join('');
      const entry = this.#counts.get(text) ?? { text, count: 0, errors: 0 };
      entry.count++;
      if (rankOf(event.level) >= ERROR) entry.errors++;
      this.#counts.set(text, entry);
    }
  }

  commonestFirst(): ValueCount[] {
    return [...this.#counts.values()].sort((a, b) => b.count - a.count || (a.text < b.text ? -1 : 1));
  }
}

export async function breakDown(query: EventQuery, field: Field, signal: AbortSignal): Promise<Breakdown> {
  const counter = new ValueCounter(field);
  const sample = await visitNewest(query, signal, (event) => counter.add(event));
  return { ...sample, values: counter.commonestFirst(), missing: counter.missing };
}
