import type { NotifyOptions, ReportedEvent, SourceLocation } from '../event/event.js';
import type { Level } from '../event/levels.js';
import { beginCapture, endCapture, restoreStackLimit } from './call-site.js';
import { ENGINE } from './engine.js';
import { admit, complete, type ReporterHandle } from './report.js';

type NotifyMethod = (
  this: { readonly [ENGINE]?: ReporterHandle } | undefined,
  name: unknown,
  payload?: unknown,
  options?: unknown,
  written?: SourceLocation,
) => ReportedEvent | undefined;

/** Whether the build plugin wrote the call's location as its last argument, and that location is the one asked for. */
export function isWritten(
  site: SourceLocation | undefined,
  options: NotifyOptions | undefined,
): site is SourceLocation {
  return typeof site?.lineno === 'number' && (options?.callerDepth ?? 1) === 1;
}

/** Makes `notify`, or the call for one level. */
export function notifyMethod(level: Level | undefined): NotifyMethod {
  return function notify(name, payload, options, written) {
    const handle = this?.[ENGINE];
    if (handle === undefined) throw new TypeError(`Call ${level ?? 'notify'}() on its reporter, or bind it to one.`);
    try {
      const admitted = admit(handle, level, name, payload, options);
      if (admitted === undefined) return undefined;
      if (!handle.engine.settings.sourceLocation) return complete(admitted, undefined);
      if (isWritten(written, admitted.options)) return complete(admitted, written);
      const depth = admitted.options?.callerDepth ?? 1;
      const holder = beginCapture(depth);
      if (holder === undefined) return complete(admitted, undefined);
      Error.captureStackTrace(holder, notify);
      return complete(admitted, endCapture(holder, notify, depth));
    } catch (error) {
      restoreStackLimit();
      handle.engine.misuse(error);
      return undefined;
    }
  };
}
