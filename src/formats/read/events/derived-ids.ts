import { hash } from 'node:crypto';
import type { JsonValue, ReportedEvent } from '../../../core/index.js';
import { timestampToMs } from '../../../core/internal-event.js';

const SLOTS = 65_536;
const LATE = 0x800000;

const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0');

/** JSON with its keys sorted, so that a tool which reorders them changes no id. */
function canonical(value: JsonValue): string {
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  let fields = '';
  for (const key of Object.keys(value).sort()) {
    fields += `${fields === '' ? '' : ','}${JSON.stringify(key)}:${canonical(value[key] as JsonValue)}`;
  }
  return `{${fields}}`;
}

/**
 * Ids for the records of one input that have none: UUIDv7s made of the record's millisecond, its number among the
 * records of that millisecond, and a hash of its content. So a second reading gives the same ids, equal lines get
 * different ones, and the lines of one millisecond keep their order.
 *
 * Stores hold these ids. If the recipe changed, a file that is imported again would be stored twice. For that reason
 * series 1 counts exactly the records that have a `usualTimeOf`, and series 2 numbers all others.
 */
export class DerivedIds {
  // Each slot counts the records of the latest millisecond that maps to it. A Map would make too much garbage.
  readonly #milliseconds = new Float64Array(SLOTS);
  readonly #counts = new Uint32Array(SLOTS);
  readonly #series: 1 | 2;
  #records = 0;

  constructor(series: 1 | 2) {
    this.#series = series;
  }

  /** Counts a record that takes no id from this series. */
  count(timestamp: bigint): void {
    this.#numberIn(timestampToMs(timestamp));
  }

  /** `event` must have been filtered: a hash of a short secret would give the secret away. */
  next({ timestamp, level, name, message, payload, tags, context }: ReportedEvent): string {
    const ms = timestampToMs(timestamp);
    const number = this.#numberIn(ms);
    const head = JSON.stringify([this.#series, number, String(timestamp), level, name, message ?? null]).slice(0, -1);
    const digest = hash('sha256', `${head},${canonical(payload)},${canonical(tags)},${canonical(context)}]`);
    // In two parts, since `toString(16)` is slow past 32 bits (bench: `cat`, pino).
    const since = Math.max(ms, 0);
    const time = `${hex(Math.floor(since / 0x10000), 8)}-${hex(since % 0x10000, 4)}`;
    const order = hex(number < LATE ? number : LATE + (number % LATE), 6);
    return `${time}-7${order.slice(0, 3)}-8${order.slice(3)}-${digest.slice(0, 12)}`;
  }

  #numberIn(ms: number): number {
    const position = this.#records++;
    const slot = ms & (SLOTS - 1);
    const latest = this.#milliseconds[slot] as number;
    const count = ms > latest ? 0 : (this.#counts[slot] as number);
    // The count for this millisecond may have been overwritten, so use the record's position in the input.
    if (ms < latest || count === LATE) return LATE + position;
    this.#milliseconds[slot] = ms;
    this.#counts[slot] = count + 1;
    return count;
  }
}
