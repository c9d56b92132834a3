import { Console } from 'node:console';
import { isMainThread } from 'node:worker_threads';
import { reportBuiltIn } from '../core/built-in.js';
import type { Reporter } from '../core/reporter.js';
import { runOwnWork } from '../core/scope/flow.js';
import { errorContext, handleOf } from '../core/shared-reporter.js';

function reportCrash(reporter: Reporter, error: unknown, origin: string): void {
  const { tags, context, actor } = errorContext(error, { reporter });
  // One name for both origins, since Node calls a throw at the top of an ES module a rejection.
  const report = (): unknown =>
    reportBuiltIn(reporter, 'process.uncaught_error', { origin, error }, { level: 'fatal', actor });
  // Outside the flow that threw, where an open transaction would hold the event back for ever.
  runOwnWork(() => reporter.withContext(context, () => reporter.tagged(tags, report)));
}

const wouldEnd = (): boolean =>
  process.listenerCount('uncaughtException') === 0 && !process.hasUncaughtExceptionCaptureCallback();

/** Does what Node would, with a wait for slow subscribers between printing the error and exiting. */
function endAfterFlush(reporter: Reporter, error: unknown, timeoutMs: number): void {
  // Node looks for this listener just after it has called the monitors.
  process.on('uncaughtException', () => undefined);
  process.prependListener('exit', () => (process.exitCode = 1));
  new Console(process.stderr).error(typeof error === 'string' ? '%s' : '%O', error);
  const end = (): never => process.exit(1);
  runOwnWork(() => void reporter.flush({ timeoutMs }).then(end, end));
}

/**
 * Reports what would end the process, and returns the function that stops doing so. It listens as a monitor, which
 * leaves Node's own handling alone, unless `waitMs` asks for time to flush.
 */
export function watchCrashes(reporter: Reporter, waitMs: () => number): () => void {
  const monitor = (error: unknown, origin: string): void => {
    try {
      reportCrash(reporter, error, origin);
    } catch (raised) {
      // A throw from here would replace the application's error and its exit code.
      handleOf(reporter).engine.failures.report(raised);
    }
    if (waitMs() > 0 && isMainThread && wouldEnd()) endAfterFlush(reporter, error, waitMs());
  };
  process.on('uncaughtExceptionMonitor', monitor);
  return () => void process.off('uncaughtExceptionMonitor', monitor);
}
