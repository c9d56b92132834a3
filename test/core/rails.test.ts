import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { recordingReporter } from '../support/recording.js';

const cases = (name) => JSON.parse(readFileSync(new URL(`../fixtures/rails/${name}.json`, import.meta.url), 'utf8'));

describe('filterParameters hides what Rails hides', () => {
  test.each(cases('filter'))('$id', ({ filters, input, expected }) => {
    const filterParameters = filters.map((f) => (typeof f === 'string' ? f : new RegExp(f.regexp, f.flags)));
    const { reporter } = recordingReporter({ filterSecrets: false, filterParameters });
    // A shape that repeats is copied by other code than a new one.
    for (let round = 0; round < 100; round++) {
      expect(JSON.stringify(reporter.notify('e', input).payload)).toBe(JSON.stringify(expected));
    }
  });
});

class Planned extends Error {}

function play(reporter, steps) {
  for (const step of steps) {
    const inner = () => play(reporter, step.steps);
    if (step.op === 'throw') throw new Planned();
    else if (step.op === 'rescue') expect(inner).toThrow(Planned);
    else if (step.op === 'tagged') reporter.tagged(...step.args, inner);
    else if (step.op === 'withDebug') reporter.withDebug(inner);
    else if (step.op === 'setContext' || step.op === 'clearContext') reporter[step.op](step.context);
    else reporter[step.op](step.name, step.payload);
  }
}

describe('the reporter delivers what Rails delivers', () => {
  test.each(cases('reporter'))('$id', ({ steps, expected }) => {
    const { reporter, events, errors } = recordingReporter({ filterSecrets: false });
    reporter.withContext({}, () => play(reporter, steps));
    expect(events.map(({ name, payload, tags, context }) => ({ name, payload, tags, context }))).toEqual(
      expected.map((event) => ({ ...event, payload: event.payload ?? {} })),
    );
    expect(errors).toEqual([]);
  });
});
