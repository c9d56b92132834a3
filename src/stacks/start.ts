import type { Reporter } from '../core/index.js';
import { handleOf, reporter as shared, reporterKey, reportError, runOwnWork } from '../core/internal.js';
import { checkOptionNames } from '../core/internal-runtime.js';
import {
  REQUEST_OPTION_NAMES,
  type RequestOptions,
  type RequestSettings,
  requestSettings,
} from '../integrations/requests/options.js';
import { applied, SETUP_OPTION_NAMES } from '../setup/applied.js';
import { setup, type SetupOptions } from '../setup/index.js';

/** The options of `setup` and of `requestEvents`. `Args` are what the functions among them are called with. */
export interface StackOptions<Args extends unknown[]> extends SetupOptions, Omit<RequestOptions<Args>, 'context'> {
  /** An object is context for every event, as in `setup`. A function gives more for each request. */
  context?: RequestOptions<Args>['context'] | Readonly<Record<string, unknown>>;
}

export interface StartedStack<Args extends unknown[]> {
  readonly reporter: Reporter;
  readonly options: RequestOptions<Args>;
  readonly settings: RequestSettings<Args>;
  /** Settles once a catalogue that was given as a path has been read. */
  readonly ready: Promise<unknown>;
}

/** Checks a stack's options and calls `setup`, unless the application has done so and none of its options is given. */
export function startStack<Args extends unknown[]>(given: StackOptions<Args>, place: string): StartedStack<Args> {
  checkOptionNames(given, [...new Set([...SETUP_OPTION_NAMES, ...REQUEST_OPTION_NAMES])], place);
  const reporter = (given.reporter ?? shared) as Reporter;
  const entries = Object.entries(given).filter(([name, value]) => name !== 'reporter' && value !== undefined);
  const isForRequests = ([name, value]: [string, unknown]): boolean =>
    name === 'context' ? typeof value === 'function' : REQUEST_OPTION_NAMES.includes(name);
  const options: RequestOptions<Args> = { ...Object.fromEntries(entries.filter(isForRequests)), reporter };
  const settings = requestSettings(options);
  const forSetup = entries.filter((entry) => !isForRequests(entry));
  const needsSetup = forSetup.length > 0 || !applied.has(reporterKey(handleOf(reporter)));
  const ready = Promise.resolve(needsSetup && setup({ ...Object.fromEntries(forSetup), reporter }));
  return { reporter, options, settings, ready };
}

/** Flushes before the process ends or is frozen. A failure goes to `onError`, so that it cannot fail the application. */
export function flushQuietly(reporter: Reporter, timeoutMs?: number): Promise<void> {
  const handle = handleOf(reporter);
  return runOwnWork(() => reporter.flush({ timeoutMs })).catch((error: unknown) =>
    reportError(handle, 'FLUSH_FAILED', error),
  );
}
