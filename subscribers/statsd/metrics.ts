import type { ReportedEvent } from '../../src/core/index.js';
import type { Metric } from '../../src/metrics/definitions.js';
import type { LabelReader } from '../../src/metrics/labels.js';

type Tags = ReadonlyMap<string, LabelReader>;

const TIMER_SUFFIX = '.duration';
// Datadog's rules for a name, which plain StatsD accepts too.
const MAX_NAME_LENGTH = 200 - TIMER_SUFFIX.length;
const NOT_IN_NAME = /[^\w.]/g;

// Datadog's own rules. They also keep out the protocol's separators: the comma, the bar and the newline.
const NOT_IN_TAG = /[^\p{L}\p{N}_:./-]/gu;
const MAX_TAG_LENGTH = 200;

/** Formats a number without an exponent, which StatsD cannot parse in a sample rate. */
const decimal = (value: number, digits: number): string =>
  Math.abs(value) < 1e21 ? value.toFixed(digits).replace(/\.?0+$/, '') : String(BigInt(value));

function metricName(text: string): string {
  // Start with a letter: DogStatsD treats a line that starts with `_sc` as a service check.
  return (/^[a-z]/i.test(text) ? text : `event_${text}`).slice(0, MAX_NAME_LENGTH).replace(NOT_IN_NAME, '_');
}

/** `|#status:200`, or nothing. */
function tagsText(event: ReportedEvent, readers: Tags): string {
  const tags = [...readers].flatMap(([name, read]) => {
    const value = read(event);
    return value === undefined ? [] : `${name}:${value}`.slice(0, MAX_TAG_LENGTH).replace(NOT_IN_TAG, '_');
  });
  return tags.length === 0 ? '' : `|#${tags.join(',')}`;
}

/** The lines of a batch. Each counter is summed for each set of tags, and every other value has a line. */
export function metricLines(
  events: readonly ReportedEvent[],
  prefix: string,
  tags: Tags,
  metrics: readonly Metric[],
): string[] {
  const counters = new Map<string, { name: string; ending: string; sum: number }>();
  const lines: string[] = [];
  const count = (name: string, ending: string, amount: number): void => {
    const counter = counters.get(name + ending) ?? { name, ending, sum: 0 };
    counter.sum = Math.min(counter.sum + amount, Number.MAX_VALUE);
    counters.set(name + ending, counter);
  };
  for (const event of events) {
    const { durationMs } = event;
    const { sampleRate } = event.tags;
    const rate =
      typeof sampleRate === 'number' && sampleRate > 0 && sampleRate < 1 ? `|@${decimal(sampleRate, 12)}` : '';
    const [eventName, ending] = [metricName(prefix + event.name), rate + tagsText(event, tags)];
    count(eventName, ending, 1);
    if (durationMs !== undefined && durationMs >= 0 && durationMs <= Number.MAX_SAFE_INTEGER) {
      lines.push(`${eventName}${TIMER_SUFFIX}:${decimal(durationMs, 3)}|ms${ending}`);
    }
    for (const metric of metrics) {
      const value = metric.valueOf(event);
      if (value === undefined) continue;
      const [name, own] = [metricName(prefix + metric.name), tagsText(event, metric.labels)];
      if (metric.type === 'counter') count(name, rate + own, value);
      else if (metric.type === 'histogram') lines.push(`${name}:${decimal(value, 9)}|ms${rate}${own}`);
      // A minus sign would make StatsD subtract. Both lines go in one packet.
      else lines.push(`${value < 0 ? `${name}:0|g${own}\n` : ''}${name}:${decimal(value, 9)}|g${own}`);
    }
  }
  return [...[...counters.values()].map(({ name, ending, sum }) => `${name}:${decimal(sum, 9)}|c${ending}`), ...lines];
}

/** Joins lines into packets of at most `maxBytes`. A longer line gets a packet of its own. */
export function packets(lines: readonly string[], maxBytes: number): Buffer[] {
  const groups: string[][] = [];
  let bytesLeft = 0;
  for (const line of lines) {
    const size = Buffer.byteLength(line) + 1;
    if (size > bytesLeft) {
      groups.push([]);
      bytesLeft = maxBytes + 1;
    }
    groups.at(-1)?.push(line);
    bytesLeft -= size;
  }
  return groups.map((group) => Buffer.from(group.join('\n')));
}
