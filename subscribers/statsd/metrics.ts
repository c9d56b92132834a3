import type { ReportedEvent } from '../../src/core/index.js';

const TIMER_SUFFIX = '.duration';
// Datadog's rules for a name, which plain StatsD accepts too.
const MAX_NAME_LENGTH = 200 - TIMER_SUFFIX.length;
const NOT_IN_NAME = /[^\w.]/g;

/** Formats a number without an exponent, which StatsD cannot parse in a sample rate. */
const decimal = (value: number, digits: number): string => value.toFixed(digits).replace(/\.?0+$/, '');

function metricName(text: string): string {
  // Start with a letter: DogStatsD treats a line that starts with `_sc` as a service check.
  return (/^[a-z]/i.test(text) ? text : `event_${text}`).slice(0, MAX_NAME_LENGTH).replace(NOT_IN_NAME, '_');
}

/** The lines of a batch: one counter for each name and set of tags, and a timer for each duration. */
export function metricLines(
  events: readonly ReportedEvent[],
  prefix: string,
  tagsOf: (event: ReportedEvent) => string,
): string[] {
  const counters = new Map<string, { name: string; ending: string; count: number }>();
  const timers: string[] = [];
  for (const event of events) {
    const { durationMs, tags } = event;
    const name = metricName(prefix + event.name);
    const { sampleRate } = tags;
    const sampled = typeof sampleRate === 'number' && sampleRate > 0 && sampleRate < 1;
    const ending = (sampled ? `|@${decimal(sampleRate, 12)}` : '') + tagsOf(event);
    const counter = counters.get(name + ending) ?? { name, ending, count: 0 };
    counter.count++;
    counters.set(name + ending, counter);
    if (durationMs !== undefined && durationMs >= 0 && durationMs <= Number.MAX_SAFE_INTEGER) {
      timers.push(`${name}${TIMER_SUFFIX}:${decimal(durationMs, 3)}|ms${ending}`);
    }
  }
  return [...[...counters.values()].map(({ name, ending, count }) => `${name}:${count}|c${ending}`), ...timers];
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
