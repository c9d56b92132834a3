import { NOTIFY_OPTION_NAMES, type NotifyOptions, type ReportedEvent, type SourceLocation } from '../event/event.js';
import type { Level } from '../event/levels.js';
import { beginCapture, endCapture, type Entry, restoreStackLimit } from './call-site.js';
import { ENGINE } from './engine.js';
import { checkEventOptions, checkLateContext, reportExtraArgument } from './mistakes.js';
import { type AcceptedEvent, acceptEvent, buildAndSend, type ReporterHandle } from './report.js';

type NotifyMethod = (
  this: { readonly [ENGINE]?: ReporterHandle } | undefined,
  name: unknown,
  payload?: unknown,
  options?: unknown,
  pluginSite?: SourceLocation,
) => ReportedEvent | undefined;

/**
 * Whether the build plugin passed the call's location as the last argument, and `callerDepth` does not ask for a
 * different frame.
 */
export function canUsePluginSite(
  site: SourceLocation | undefined,
  options: NotifyOptions | undefined,
): site is SourceLocation {
  return typeof site?.lineno === 'number' && (options?.callerDepth ?? 1) === 1;
}

/** Tells `onError` about mistakes that do not stop the event. It can name the call even if the event has no call site. */
function checkCall(accepted: AcceptedEvent, third: unknown, fourth: SourceLocation | undefined, notify: Entry): void {
  const { handle, name, object, options, scope } = accepted;
  const { engine } = handle;
  const pluginSite = canUsePluginSite(fourth, undefined) ? fourth : undefined;
  const site = pluginSite ?? notify;
  if (options !== undefined) checkEventOptions(engine, name, options, NOTIFY_OPTION_NAMES, site);
  if (fourth !== pluginSite || (object !== undefined && third !== undefined)) reportExtraArgument(engine, name, site);
  if (!engine.settings.sourceLocation) checkLateContext(engine, name, scope.unit, site);
}

/** Creates the `notify` method or, given a level, the method for that level (`info`, `warn` and so on). */
export function notifyMethod(level: Level | undefined): NotifyMethod {
  return function notify(name, payload, options, pluginSite) {
    const handle = this?.[ENGINE];
    if (handle === undefined) throw new TypeError(`Call ${level ?? 'notify'}() on its reporter, or bind it to one.`);
    try {
      const accepted = acceptEvent(handle, level, name, payload, options);
      if (accepted === undefined) return undefined;
      checkCall(accepted, options, pluginSite, notify);
      if (!handle.engine.settings.sourceLocation) return buildAndSend(accepted, undefined);
      if (canUsePluginSite(pluginSite, accepted.options)) return buildAndSend(accepted, pluginSite);
      const depth = accepted.options?.callerDepth ?? 1;
      const holder = beginCapture(depth);
      if (holder === undefined) return buildAndSend(accepted, undefined);
      Error.captureStackTrace(holder, notify);
      return buildAndSend(accepted, endCapture(holder, notify, depth));
    } catch (error) {
      restoreStackLimit();
      handle.engine.misuse(error);
      return undefined;
    }
  };
}
