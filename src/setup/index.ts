import type { EventStore, RawClient, StoreSubscriber } from '../../subscribers/store/index.js';
import type { AnyReporter, EventCatalog, Level, Reporter, ReporterOptions } from '../core/index.js';
import {
  checkReporterOptions,
  handleOf,
  optionsOf,
  reporter as shared,
  REPORTER_OPTION_NAMES,
  reporterKey,
  reportError,
  setIdentityKeys,
} from '../core/internal.js';
import { isLevel, unknownLevel } from '../core/internal-event.js';
import { checkOptionNames } from '../core/internal-runtime.js';
import { applied, type AppliedSetup, SETUP_OPTION_NAMES } from './applied.js';
import { watchCrashes } from './crashes.js';
import { identityOf, type IdentityOptions } from './identity.js';
import type { LazySubscriber } from './lazy-subscriber.js';
import { consoleOutput, databaseOutput, fileOutput, type OutputOptions } from './outputs.js';

/** The reporter's own options, and what to write to. `level` is `LOG_LEVEL` by default. */
export interface SetupOptions extends Omit<ReporterOptions, 'catalog'>, IdentityOptions, OutputOptions {
  /** A catalogue, or the path of one in YAML. */
  catalog?: EventCatalog | string | URL | undefined;
  /** Reports uncaught exceptions and unhandled rejections at `fatal`. On by default. */
  reportCrashes?: boolean | undefined;
  /** How long to flush after a crash. By default 2 seconds if a `database` would lose events, and otherwise 0. */
  crashTimeoutMs?: number | undefined;
  reporter?: AnyReporter | undefined;
}

const LEVEL_ALIASES = new Map([
  ['warning', 'warn'],
  ['critical', 'fatal'],
  ['off', 'silent'],
  ['none', 'silent'],
]);

function levelOfEnvironment(): Level | 'silent' | Error | undefined {
  const { LOG_LEVEL = '' } = process.env;
  const normalized = LOG_LEVEL.trim().toLowerCase();
  const level = LEVEL_ALIASES.get(normalized) ?? normalized;
  if (level === '') return undefined;
  return level === 'silent' || isLevel(level) ? level : unknownLevel(LOG_LEVEL, 'LOG_LEVEL');
}

/** How long a crash should wait to flush, or `undefined` when crashes are not watched. */
function crashWaitOf(options: SetupOptions, database: LazySubscriber | undefined): (() => number) | undefined {
  const { reportCrashes = true, crashTimeoutMs } = options;
  if (typeof reportCrashes !== 'boolean') throw new TypeError('The option "reportCrashes" must be true or false.');
  if (crashTimeoutMs !== undefined && !(Number.isFinite(crashTimeoutMs) && crashTimeoutMs >= 0)) {
    throw new TypeError('The option "crashTimeoutMs" must be a number, 0 or more.');
  }
  const hasSpool = typeof options.database === 'object' && options.database.spool !== undefined;
  const wouldLose = (): boolean => database !== undefined && !(hasSpool && database.isLoaded);
  return reportCrashes ? () => crashTimeoutMs ?? (wouldLose() ? 2000 : 0) : undefined;
}

function replaceOutputs(reporter: Reporter, old: AppliedSetup['outputs'], outputs: AppliedSetup['outputs']): void {
  for (const [at, subscriber] of outputs.entries()) {
    // Flush now, so that the old output's records come before the new one's. Failures already reach onError.
    void old[at]?.flush?.()?.catch(() => undefined);
    // Replacing a subscriber under its key closes it, and makes flush() wait for the close. So an output that is no
    // longer wanted is replaced with a placeholder, which is then unsubscribed.
    const off = reporter.subscribe(subscriber ?? { emit: () => undefined }, { key: `eventrail.setup.${at}` });
    if (subscriber === undefined) off();
  }
}

/**
 * Sets the reporter up for an application: a console log, the level from `LOG_LEVEL`, the process's identity as
 * context, and crashes reported. A second call replaces the first. Returns the reporter, or a promise of the
 * reporter if `catalog` is a path.
 *
 * @example const reporter = setup({ service: 'shop', file: 'log/events.jsonl', database: 'file:events.db' })
 */
export function setup(options: SetupOptions & { catalog: string | URL }): Promise<typeof shared>;
export function setup(options?: SetupOptions & { catalog?: EventCatalog | undefined }): typeof shared;
export function setup(options?: SetupOptions): typeof shared | Promise<typeof shared>;
export function setup(options: SetupOptions = {}): Reporter | Promise<Reporter> {
  checkOptionNames(options, SETUP_OPTION_NAMES, 'setup()');
  const reporter = (options.reporter ?? shared) as Reporter;
  const handle = handleOf(reporter);
  const { catalog } = options;
  const catalogPath = typeof catalog === 'string' || catalog instanceof URL ? catalog : undefined;
  const fromEnvironment = options.level === undefined ? levelOfEnvironment() : undefined;
  const wanted = {
    ...options,
    ...(isLevel(fromEnvironment) && { level: fromEnvironment }),
    ...(catalogPath !== undefined && { catalog: undefined }),
  };
  const changes: ReporterOptions = Object.fromEntries(
    Object.entries(wanted).filter(([name, value]) => REPORTER_OPTION_NAMES.includes(name) && value !== undefined),
  );
  const previous = applied.get(reporterKey(handle));
  const current = { ...optionsOf(handle), ...previous?.before };

  // Do everything that can throw first, so that an invalid call leaves the previous setup in place.
  checkReporterOptions(changes);
  const identity = identityOf(options, current.context);
  const consoleLog = consoleOutput(options, Object.keys(identity));
  const database = databaseOutput(options);
  const crashWaitMs = crashWaitOf(options, database);
  const outputs = [fromEnvironment === 'silent' ? undefined : consoleLog, fileOutput(options), database];

  previous?.stopWatching?.();
  const changed = [...Object.keys(changes), 'context', ...(catalogPath === undefined ? [] : ['catalog'])];
  reporter.configure({
    ...previous?.before,
    ...changes,
    context: { ...current.context, ...identity, ...changes.context },
  });
  setIdentityKeys(handle, Object.keys(identity));
  replaceOutputs(reporter, previous?.outputs ?? [], outputs);
  const call: AppliedSetup = {
    before: Object.fromEntries(changed.map((name) => [name, current[name as keyof ReporterOptions]])),
    outputs,
    stopWatching: crashWaitMs === undefined ? undefined : watchCrashes(reporter, crashWaitMs),
  };
  applied.set(reporterKey(handle), call);
  // Report instead of throwing: a typo in LOG_LEVEL should not stop the application from starting.
  if (fromEnvironment instanceof Error) reportError(handle, 'BAD_CALL', fromEnvironment);
  if (catalogPath === undefined) return reporter;

  return import('./loaders.js').then(async ({ loadCatalogs }) => {
    const { loadCatalog } = await loadCatalogs();
    const loaded = await loadCatalog(catalogPath, { env: identity.environment as string });
    if (applied.get(reporterKey(handle)) === call) reporter.configure({ catalog: loaded });
    return reporter;
  });
}

/**
 * Resolves to the subscriber that `setup({ database })` has made, for its `transaction`. It does not wait for the
 * database, and rejects if there is no such subscriber.
 */
export async function getStoreSubscriber<Client extends RawClient = RawClient, Tx = unknown>(
  reporter: AnyReporter = shared,
): Promise<StoreSubscriber<Client, Tx>> {
  const outputs = applied.get(reporterKey(handleOf(reporter)))?.outputs;
  const subscriber = await (
    outputs?.at(-1) as Partial<LazySubscriber<StoreSubscriber<Client, Tx>>> | undefined
  )?.loaded?.();
  if (subscriber === undefined) throw new Error('There is no store. Call setup({ database }) first.');
  return subscriber;
}

/**
 * Resolves to the store that `setup({ database })` has opened. It closes with the reporter.
 *
 * @example const { events } = await getStore();
 */
export async function getStore(reporter: AnyReporter = shared): Promise<EventStore> {
  return (await getStoreSubscriber(reporter)).store;
}
