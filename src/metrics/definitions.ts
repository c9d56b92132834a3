// Turns a field of some events into a metric, for Prometheus and StatsD alike.
import type { ReportedEvent } from '../core/index.js';
import { CHECKED_ELSEWHERE, checkOptions, type Rule, TEXT } from '../core/internal-runtime.js';
import { fieldNamed } from '../filters/fields.js';
import { matchesAll, parseFilter } from '../filters/terms.js';
import { inUtc } from '../formats/text/zone.js';
import { type LabelReader, labelReaders, type Labels } from './labels.js';

/** One metric of the option `metrics`. */
export interface MetricDefinition {
  /** A counter adds the values up, a gauge keeps the latest, and a histogram their spread. */
  type: 'counter' | 'gauge' | 'histogram';
  /** Its events, in the filter language: `'name=order.placed'`. */
  filter: string;
  /** The field with the number: `'payload.amount'` or `'duration'`. Without it, a counter counts the events. */
  value?: string | undefined;
  /** The fields to split it by: `['payload.currency']`, or `{ plan: 'context.planName' }`. */
  labels?: Labels | undefined;
  /** For a histogram in Prometheus: the upper limits, in rising order. */
  buckets?: readonly number[] | undefined;
  /** Its description in Prometheus. */
  help?: string | undefined;
}

/** Metrics by name. */
export type MetricDefinitions = Readonly<Record<string, MetricDefinition>>;

export interface Metric extends Pick<MetricDefinition, 'type' | 'buckets' | 'help'> {
  readonly name: string;
  readonly labels: ReadonlyMap<string, LabelReader>;
  /** `undefined` if the event has nothing for this metric. */
  valueOf(event: ReportedEvent): number | undefined;
}

const NAME = /^[a-z][\w.]{0,149}$/i;
/** A decimal or a bigint is text in a payload. */
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;
const RULES: Record<keyof MetricDefinition, Rule> = {
  type: CHECKED_ELSEWHERE,
  filter: TEXT,
  value: [
    (value) => typeof value === 'string' && ['json', 'duration'].includes(fieldNamed(value)?.kind ?? ''),
    "a path such as 'payload.amount', or 'duration'",
  ],
  labels: CHECKED_ELSEWHERE,
  buckets: [
    (list) =>
      Array.isArray(list) &&
      list.length > 0 &&
      list.every((each, at) => Number.isFinite(each) && !(each <= list[at - 1])),
    'a list of numbers in rising order',
  ],
  help: TEXT,
};

function metricOf(
  name: string,
  definition: MetricDefinition,
  subscriber: string,
  warn: (message: string) => void,
): Metric {
  const place = `the metric ${JSON.stringify(name)} of ${subscriber}`;
  const fail = (problem: string): never => {
    throw new TypeError(`T${place.slice(1)} ${problem}.`);
  };
  if (!NAME.test(name)) fail('needs a name of letters, digits, "_" and ".", which starts with a letter');
  checkOptions(definition, RULES, place);
  const { type, filter, value, labels = [], buckets, help } = definition;
  if (!['counter', 'gauge', 'histogram'].includes(type)) fail("needs a type: 'counter', 'gauge' or 'histogram'");
  if (filter === undefined) fail("needs a filter, such as 'name=order.placed'");
  if (value === undefined && type !== 'counter') fail("needs a value, such as 'payload.amount'");
  if (buckets !== undefined && type !== 'histogram') fail('is not a histogram, and so takes no buckets');
  const terms = parseFilter(filter, inUtc);
  if (terms.some(({ range }) => range !== undefined)) fail('takes no time in its filter');
  const field = value === undefined ? undefined : fieldNamed(value);
  let hasWarned = false;
  const valueOf: Metric['valueOf'] = (event) => {
    if (!matchesAll(terms, event)) return undefined;
    const [found = null] = field?.read(event) ?? [1];
    if (found === null) return undefined;
    const number = typeof found === 'number' || (typeof found === 'string' && NUMBER.test(found)) ? Number(found) : NaN;
    if (Number.isFinite(number) && (number >= 0 || type === 'gauge')) return number;
    const problem = number < 0 ? 'is negative, which only a gauge can be' : 'is not a number';
    if (!hasWarned)
      warn(`The metric "${name}" leaves out the events whose ${value ?? ''} ${problem}, such as ${event.id}.`);
    hasWarned = true;
    return undefined;
  };
  return { name, type, buckets, help, labels: labelReaders(labels, 'label', place), valueOf };
}

/** Checks the option. `warn` is called once for each metric that meets a value which it cannot use. */
export function metricsOf(
  definitions: MetricDefinitions,
  subscriber: string,
  warn: (message: string) => void,
): Metric[] {
  if (Object.prototype.toString.call(definitions) !== '[object Object]') {
    throw new TypeError(`The metrics of ${subscriber} must be an object of definitions by name.`);
  }
  return Object.entries(definitions).map(([name, definition]) => metricOf(name, definition, subscriber, warn));
}
