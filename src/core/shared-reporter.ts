import type { RegisteredCatalog } from './event/catalog-types.js';
import { describeScope, type ErrorContext, whereErrorEscaped } from './engine/error-context.js';
import { HANDLE, type ReporterHandle } from './engine/handle.js';
import { adoptEngine, adoptMethods, isReleasedEngine } from './other-copies.js';
import { warnOfUnknownOptions } from './reporter-access.js';
import { Reporter, reporterFor } from './reporter.js';
import type { AnyReporter } from './reporter-api.js';
import { oncePerProcess } from './runtime/process-state.js';

type HasHandle = Readonly<Record<typeof HANDLE, ReporterHandle>>;

function sharedReporter(): Reporter {
  const shared = oncePerProcess('reporter', () => new Reporter());
  const handle = (shared as unknown as HasHandle)[HANDLE];
  if (isReleasedEngine(handle.engine)) {
    adoptEngine(handle.engine);
    adoptMethods(shared, reporterFor(handle));
  }
  return shared;
}

/**
 * The shared reporter. Every installed copy of the package in a process gets the same one. It starts with no
 * subscribers.
 */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-arguments -- it differs once an application registers one
export const reporter: Reporter<RegisteredCatalog> = sharedReporter();

/** Returns the internal handle of a `reporter` option, or of the shared reporter if the option is not set. */
export function handleOf(given: AnyReporter = reporter): ReporterHandle {
  const handle = (given as Partial<HasHandle> | null)?.[HANDLE];
  if (handle === undefined) throw new TypeError('The option "reporter" must be a Reporter.');
  if (isReleasedEngine(handle.engine)) adoptEngine(handle.engine);
  return handle;
}

/**
 * Returns the tags, context and actor of the innermost scope that `error` was thrown out of, to send to an error
 * tracker. If the error has not been thrown out of any scope, returns the current ones.
 *
 * @example Sentry.captureException(error, { extra: { ...errorContext(error) } })
 */
export function errorContext(error: unknown, options: { reporter?: AnyReporter | undefined } = {}): ErrorContext {
  const handle = handleOf(options.reporter);
  const { engine } = handle;
  warnOfUnknownOptions(handle, options, ['reporter'], 'errorContext()');
  return whereErrorEscaped(error) ?? describeScope(engine, engine.scope());
}
