import { AssertionError } from 'node:assert';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { reporter } from 'eventrail';
import * as testing from 'eventrail/testing';
import 'eventrail/vitest';

const cases = JSON.parse(
  readFileSync(new URL('../fixtures/rails/assertions.json', import.meta.url), 'utf8'),
  (_, value) => (value?.$regexp === undefined ? value : new RegExp(value.$regexp)),
);

function run(steps) {
  for (const { op, name, payload, args = [], steps: inner } of steps) {
    if (inner) reporter[op](...args, () => run(inner));
    else reporter[op](name, payload);
  }
}

function argumentsOf(expected) {
  if (Array.isArray(expected)) return [expected];
  const { name, ...matcher } = expected;
  return name === undefined ? [] : [name, matcher];
}

async function passes(assertion) {
  try {
    await assertion();
    return true;
  } catch (error) {
    if (error instanceof AssertionError) return false;
    throw error;
  }
}

describe.each(cases.map((recorded) => [recorded.id, recorded]))(
  '%s',
  (_, { assertion, expect: expected, steps, passes: inRails }: any) => {
    const args = argumentsOf(expected);

    test("gets Rails' verdict from a synchronous block, an asynchronous one and a TestSubscriber", async () => {
      const later = async () => run(await steps);
      const recorded = new testing.TestSubscriber();
      const unsubscribe = reporter.subscribe(recorded);
      run(steps);
      unsubscribe();
      expect([
        await passes(() => void testing[assertion](...args, () => run(steps))),
        await passes(() => testing[assertion](...args, later)),
        await passes(() => recorded[assertion](...args)),
      ]).toEqual([inRails, inRails, inRails]);
    });

    if (assertion === 'assertEventsReported') return;
    test("gets Rails' verdict from toReportEvent", () => {
      const block = expect(() => run(steps));
      const reported = inRails === (assertion === 'assertEventReported');
      (reported ? block : block.not).toReportEvent(...args);
    });
  },
);
