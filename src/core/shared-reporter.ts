import type { RegisteredCatalog } from './event/catalog-types.js';
import { ENGINE } from './report/engine.js';
import { describeScope, type ErrorContext, whereErrorEscaped } from './report/error-context.js';
import type { ReporterHandle } from './report/report.js';
import { Reporter } from './reporter.js';
import type { AnyReporter } from './reporter-api.js';
import { oncePerProcess } from './runtime/process-state.js';

/** The process's reporter: the same one in every installed copy of the package. It starts with no subscriber. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-arguments -- it differs once an application registers one
export const reporter: Reporter<RegisteredCatalog> = oncePerProcess('reporter', () => new Reporter());

/** The insides of the reporter that an option names, or of the shared one. */
export function handleOf(given: AnyReporter = reporter): ReporterHandle {
  const handle = (given as { [ENGINE]?: ReporterHandle } | null)?.[ENGINE];
  if (handle === undefined) throw new TypeError('The option "reporter" must be a Reporter.');
  return handle;
}

/**
 * The tags, context and actor of the innermost scope that `error` was thrown out of, for an error tracker. For an
 * error that has left no scope, they are the present ones.
 *
 * @example Sentry.captureException(error, { extra: { ...errorContext(error) } })
 */
export function errorContext(error: unknown, options: { reporter?: AnyReporter | undefined } = {}): ErrorContext {
  const { engine } = handleOf(options.reporter);
  return whereErrorEscaped(error) ?? describeScope(engine, engine.scope());
}
