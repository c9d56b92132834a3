import type { EventCatalog } from '../core/event/catalog-types.js';
import { isLevel, type Level, unknownLevel } from '../core/event/levels.js';
import type { Subscriber } from '../core/event/subscriber.js';
import type { Engine } from '../core/report/engine.js';
import { checkReporterOptions, REPORTER_OPTION_NAMES, type ReporterOptions } from '../core/report/settings.js';
import type { Reporter } from '../core/reporter.js';
import type { AnyReporter } from '../core/reporter-api.js';
import { checkOptionNames } from '../core/runtime/known-options.js';
import { oncePerProcess } from '../core/runtime/process-state.js';
import { reporter as shared, handleOf } from '../core/shared-reporter.js';
import { watchCrashes } from './crashes.js';
import { identityOf, type IdentityOptions } from './identity.js';
import type { LateSubscriber } from './late-subscriber.js';
import { consoleOutput, databaseOutput, fileOutput, type OutputOptions } from './outputs.js';

/** The reporter's own options, and what to write to. `level` is `LOG_LEVEL` by default. */
export interface SetupOptions extends Omit<ReporterOptions, 'catalog'>, IdentityOptions, OutputOptions {
  /** A catalogue, or the path of one in YAML. */
  catalog?: EventCatalog | string | URL | undefined;
  /** Reports uncaught exceptions and unhandled rejections at `fatal`. On by default. */
  reportCrashes?: boolean | undefined;
  /** How long a crashed process may go on, to flush. 2 seconds if a `database` would lose events, and else 0. */
  crashTimeoutMs?: number | undefined;
  reporter?: AnyReporter | undefined;
}

/** What a call has done to a reporter, for the next call to undo. */
interface Applied {
  /** The options that it changed, as they were. */
  readonly before: ReporterOptions;
  readonly outputs: readonly (Subscriber | undefined)[];
  readonly stopWatching: (() => void) | undefined;
}

const OWN_OPTIONS =
  'format console file database service environment release reportCrashes crashTimeoutMs reporter'.split(' ');
const LEVEL_ALIASES = new Map([
  ['warning', 'warn'],
  ['critical', 'fatal'],
  ['off', 'silent'],
  ['none', 'silent'],
]);

const applied = oncePerProcess('setup.v1', () => new WeakMap<Engine, Applied>());

function levelOfEnvironment(): Level | 'silent' | Error | undefined {
  const { LOG_LEVEL = '' } = process.env;
  const word = LOG_LEVEL.trim().toLowerCase();
  const level = LEVEL_ALIASES.get(word) ?? word;
  if (level === '') return undefined;
  return level === 'silent' || isLevel(level) ? level : unknownLevel(LOG_LEVEL, 'LOG_LEVEL');
}

/** How long a crash should wait to flush, or `undefined` when crashes are not watched. */
function crashWaitOf(options: SetupOptions, database: LateSubscriber | undefined): (() => number) | undefined {
  const { reportCrashes = true, crashTimeoutMs } = options;
  if (typeof reportCrashes !== 'boolean') throw new TypeError('The option "reportCrashes" must be true or false.');
  if (crashTimeoutMs !== undefined && !(Number.isFinite(crashTimeoutMs) && crashTimeoutMs >= 0)) {
    throw new TypeError('The option "crashTimeoutMs" must be a number, 0 or more.');
  }
  const hasSpool = typeof options.database === 'object' && options.database.spool !== undefined;
  const wouldLose = (): boolean => database !== undefined && !(hasSpool && database.isLoaded);
  return reportCrashes ? () => crashTimeoutMs ?? (wouldLose() ? 2000 : 0) : undefined;
}

function replaceOutputs(reporter: Reporter, old: Applied['outputs'], outputs: Applied['outputs']): void {
  for (const [at, subscriber] of outputs.entries()) {
    // Now, so that its last records come before its successor's first. A failure has gone to onError.
    void old[at]?.flush?.()?.catch(() => undefined);
    // Being replaced under its key is what closes a subscriber and makes flush() wait for that.
    const off = reporter.subscribe(subscriber ?? { emit: () => undefined }, { key: `eventrail.setup.${at}` });
    if (subscriber === undefined) off();
  }
}

/**
 * Sets the reporter up for an application: a console log, the level from `LOG_LEVEL`, the process's identity as
 * context, and crashes reported. A second call replaces the first. It returns the reporter; given the path of a
 * catalogue, a promise of it.
 *
 * @example const reporter = setup({ service: 'shop', file: 'log/events.jsonl', database: 'file:events.db' })
 */
export function setup(options: SetupOptions & { catalog: string | URL }): Promise<typeof shared>;
export function setup(options?: SetupOptions & { catalog?: EventCatalog | undefined }): typeof shared;
export function setup(options?: SetupOptions): typeof shared | Promise<typeof shared>;
export function setup(options: SetupOptions = {}): Reporter | Promise<Reporter> {
  checkOptionNames(options, [...OWN_OPTIONS, ...REPORTER_OPTION_NAMES], 'setup()');
  const reporter = (options.reporter ?? shared) as Reporter;
  const { engine } = handleOf(reporter);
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
  const earlier = applied.get(engine);
  const present = { ...engine.options, context: engine.baseContext, ...earlier?.before };

  // Everything that can be refused comes first, so that a bad call leaves the earlier one in force.
  checkReporterOptions(changes);
  const identity = identityOf(options, present.context);
  const screen = consoleOutput(options, Object.keys(identity));
  const database = databaseOutput(options);
  const crashWaitMs = crashWaitOf(options, database);
  const outputs = [fromEnvironment === 'silent' ? undefined : screen, fileOutput(options), database];

  earlier?.stopWatching?.();
  const changed = [...Object.keys(changes), 'context', ...(catalogPath === undefined ? [] : ['catalog'])];
  reporter.configure({
    ...earlier?.before,
    ...changes,
    context: { ...present.context, ...identity, ...changes.context },
  });
  replaceOutputs(reporter, earlier?.outputs ?? [], outputs);
  const call: Applied = {
    before: Object.fromEntries(changed.map((name) => [name, present[name as keyof ReporterOptions]])),
    outputs,
    stopWatching: crashWaitMs === undefined ? undefined : watchCrashes(reporter, crashWaitMs),
  };
  applied.set(engine, call);
  // A typing mistake in a deployment's variables should not keep the application from starting.
  if (fromEnvironment instanceof Error) engine.failures.report(fromEnvironment);
  if (catalogPath === undefined) return reporter;

  return import('../catalog/index.js').then(async ({ loadCatalog }) => {
    const loaded = await loadCatalog(catalogPath, { env: identity.environment as string });
    if (applied.get(engine) === call) reporter.configure({ catalog: loaded });
    return reporter;
  });
}
