import type { RegisteredCatalog } from './event/catalog-types.js';
import { ENGINE } from './report/engine.js';
import { describeScope, type ErrorContext, whereErrorEscaped } from './report/error-context.js';
import type { ReporterHandle } from './report/report.js';
import { Reporter } from './reporter.js';
import type { AnyReporter } from './reporter-api.js';
import { oncePerProcess } from './runtime/process-state.js';

/**
 * The shared reporter. Every installed copy of the package in a process gets the same one. It starts with no
 * subscribers.
 */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-arguments -- it differs once an application registers one
export const reporter: Reporter<RegisteredCatalog> = oncePerProcess('reporter', () => new Reporter());

/** Returns the internal handle of a `reporter` option, or of the shared reporter if the option is not set. */
export function handleOf(given: AnyReporter = reporter): ReporterHandle {
  const handle = (given as { [ENGINE]?: ReporterHandle } | null)?.[ENGINE];
  if (handle === undefined) throw new TypeError('The option "reporter" must be a Reporter.');
  return handle;
}

/**
 * Returns the tags, context and actor of the innermost scope that `error` was thrown out of, to send to an error
 * tracker. If the error has not been thrown out of any scope, returns the current ones.
 *
 * @example Sentry.captureException(error, { extra: { ...errorContext(error) } })
 */
export function errorContext(error: unknown, options: { reporter?: AnyReporter | undefined } = {}): ErrorContext {
  const { engine } = handleOf(options.reporter);
  return whereErrorEscaped(error) ?? describeScope(engine, engine.scope());
}
