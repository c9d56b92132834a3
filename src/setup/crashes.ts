import { Console } from 'node:console';
import type { Reporter } from '../core/index.js';
import { errorContext, handleOf, reportBuiltIn, reportError, runOwnWork } from '../core/internal.js';

function reportCrash(reporter: Reporter, error: unknown, origin: string): void {
  const { tags, context, actor } = errorContext(error, { reporter });
  // Both origins share one event name, since Node reports a top-level throw in an ES module as a rejection.
  const report = (): void =>
    reportBuiltIn(handleOf(reporter), 'process.uncaught_error', { origin, error }, { level: 'fatal', actor });
  // Report outside the flow that threw, because an open transaction there would hold the event back forever.
  runOwnWork(() => reporter.withContext(context, () => reporter.tagged(tags, report)));
}

const wouldExit = (): boolean =>
  process.getBuiltinModule('node:worker_threads').isMainThread &&
  process.listenerCount('uncaughtException') === 0 &&
  !process.hasUncaughtExceptionCaptureCallback();

/** Prints the error and exits with code 1, as Node would, but flushes the subscribers in between. */
function exitAfterFlush(reporter: Reporter, error: unknown, timeoutMs: number): void {
  // This listener stops Node from exiting at once. Node checks for one just after it has called the monitors.
  process.on('uncaughtException', () => undefined);
  process.prependListener('exit', () => (process.exitCode = 1));
  new Console(process.stderr).error(typeof error === 'string' ? '%s' : '%O', error);
  const end = (): never => process.exit(1);
  runOwnWork(() => void reporter.flush({ timeoutMs }).then(end, end));
}

/**
 * Reports uncaught exceptions and unhandled rejections, and returns a function that stops reporting them. It uses
 * `uncaughtExceptionMonitor`, so Node handles the crash as usual unless `waitMs()` gives time to flush.
 */
export function watchCrashes(reporter: Reporter, waitMs: () => number): () => void {
  const monitor = (error: unknown, origin: string): void => {
    try {
      reportCrash(reporter, error, origin);
    } catch (raised) {
      // A throw from here would replace the application's error and its exit code.
      reportError(handleOf(reporter), 'SUBSCRIBER_FAILED', raised);
    }
    if (waitMs() > 0 && wouldExit()) exitAfterFlush(reporter, error, waitMs());
  };
  process.on('uncaughtExceptionMonitor', monitor);
  return () => void process.off('uncaughtExceptionMonitor', monitor);
}
