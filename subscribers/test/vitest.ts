import type {} from 'vitest';
import type { AnyReporter } from '../../src/core/index.js';
import { runBlock } from './assertions.js';
import { explainMissing, explainUnwanted, matching } from './checks.js';
import type { After, CatalogOf, ExpectedEvent, ExpectedName, MatcherFor, On, SharedReporter } from './matcher-types.js';

interface Verdict {
  pass: boolean;
  /** Returns the text to show if the assertion fails. */
  message: () => string;
}

type Checked<Block> = Block extends () => infer Result ? After<Result, undefined> : never;

declare module 'vitest' {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- it must repeat Vitest's own declaration
  interface Matchers<T = any> {
    /** Runs the function, and passes if it reports a matching event. Await it when the function is asynchronous. */
    toReportEvent<Source extends AnyReporter = SharedReporter>(
      matcher?: ExpectedEvent<CatalogOf<Source>> & On<Source>,
    ): Checked<T>;
    toReportEvent<const Name extends ExpectedName<CatalogOf<Source>>, Source extends AnyReporter = SharedReporter>(
      name: Name,
      matcher?: MatcherFor<CatalogOf<Source>, Name> & On<Source>,
    ): Checked<T>;
  }
}

/**
 * The matchers, for an `expect` other than Vitest's. Under Vitest, importing this module adds them.
 *
 * @example expect.extend(eventMatchers)
 */
export const eventMatchers = {
  toReportEvent(fn: unknown, ...args: unknown[]): Verdict | Promise<Verdict> {
    if (typeof fn !== 'function') {
      throw new TypeError('toReportEvent() needs a function to run: expect(() => checkout()).toReportEvent(…).');
    }
    return runBlock('toReportEvent()', [...args, fn], (expectation, events) => {
      const found = matching(expectation, events);
      const pass = found.length > 0;
      return {
        pass,
        message: () => (pass ? explainUnwanted(expectation, found) : explainMissing(expectation, events)),
      };
    });
  },
};

// Vitest keeps the running `expect` under this key (GLOBAL_EXPECT in @vitest/expect). Importing 'vitest' for it would
// throw from CommonJS, and wherever Vitest is not installed.
const globals = globalThis as Record<symbol, { extend(matchers: object): void } | undefined>;
globals[Symbol.for('expect-global')]?.extend(eventMatchers);
