import type { ReporterOptions, Subscriber } from '../core/index.js';
import { REPORTER_OPTION_NAMES } from '../core/internal.js';
import { oncePerProcess } from '../core/internal-runtime.js';

export const SETUP_OPTION_NAMES: readonly string[] = [
  ...'format console file database service environment release reportCrashes crashTimeoutMs reporter'.split(' '),
  ...REPORTER_OPTION_NAMES,
];

/** The changes that a `setup()` call made to a reporter, kept so that the next call can undo them. */
export interface AppliedSetup {
  /** The previous values of the options that the call changed. */
  readonly before: ReporterOptions;
  readonly outputs: readonly (Subscriber | undefined)[];
  readonly stopWatching: (() => void) | undefined;
}

/** By `reporterKey`. */
export const applied = oncePerProcess('setup.v1', () => new WeakMap<object, AppliedSetup>());
