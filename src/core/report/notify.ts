import { HANDLE, type ReporterHandle } from '../engine/handle.js';
import { NOTIFY_OPTION_NAMES, type NotifyOptions, type ReportedEvent, type SourceLocation } from '../event/event.js';
import type { Level } from '../event/levels.js';
import { beginCapture, endCapture, type Entry, restoreStackLimit } from '../event/call-site.js';
import { isPlain } from '../snapshot/objects.js';
import { checkEventOptions, checkLateContext, reportExtraArgument, reportPinoHabit } from './mistakes.js';
import { acceptCall, type AcceptedCall, finishCall, type Method } from './report.js';

/** Where a `StandIn` has its location. */
export const SITE = Symbol('site');

type NotifyMethod = (
  this: { readonly [HANDLE]?: ReporterHandle; readonly [SITE]?: SourceLocation } | undefined,
  name: unknown,
  payload?: unknown,
  options?: unknown,
  /** The location, in code that the plugin of 0.1 or 0.2 built. */
  fourth?: SourceLocation,
) => ReportedEvent | undefined;

/** Whether the call's location is written into the code, and `callerDepth` does not ask for a different frame. */
export function canUsePluginSite(
  site: SourceLocation | undefined,
  options: NotifyOptions | undefined,
): site is SourceLocation {
  return typeof site?.lineno === 'number' && (options?.callerDepth ?? 1) === 1;
}

/** Tells `onError` about mistakes that do not stop the event. It can name the call even if the event has no call site. */
function checkCall(
  call: AcceptedCall,
  third: unknown,
  fourth: SourceLocation | undefined,
  site: Entry | SourceLocation,
  isLevelMethod: boolean,
): void {
  const { decision, object, options } = call;
  const { handle, name, scope } = decision;
  const { engine } = handle;
  if (
    object !== undefined &&
    (typeof options === 'string' || (options === undefined && isLevelMethod && isPlain(object)))
  ) {
    reportPinoHabit(engine, name, site);
  } else {
    if (options !== undefined) checkEventOptions(engine, name, options, NOTIFY_OPTION_NAMES, site);
    if ((fourth !== undefined && fourth !== site) || (object !== undefined && third !== undefined))
      reportExtraArgument(engine, name, site);
  }
  if (!engine.settings.sourceLocation) checkLateContext(engine, name, scope.unit, site);
}

/** Creates the `notify` method, or the method for a level (`info`, `warn` and so on). */
export function notifyMethod(methodName: 'notify' | Level): NotifyMethod {
  const method: Method =
    methodName === 'notify' ? { kind: undefined, level: undefined } : { kind: 'line', level: methodName };
  return function notify(name, payload, options, fourth) {
    const handle = this?.[HANDLE];
    if (handle === undefined) throw new TypeError(`Call ${methodName}() on its reporter, or bind it to one.`);
    try {
      const call = acceptCall(handle, method, name, payload, options);
      if (call === undefined) return undefined;
      const pluginSite = this?.[SITE] ?? (canUsePluginSite(fourth, undefined) ? fourth : undefined);
      checkCall(call, options, fourth, pluginSite ?? notify, method.level !== undefined);
      if (!handle.engine.settings.sourceLocation) return finishCall(call, undefined);
      if (canUsePluginSite(pluginSite, call.options)) return finishCall(call, pluginSite);
      const depth = call.options?.callerDepth ?? 1;
      const holder = beginCapture(depth);
      if (holder === undefined) return finishCall(call, undefined);
      Error.captureStackTrace(holder, notify);
      return finishCall(call, endCapture(holder, notify, depth));
    } catch (error) {
      restoreStackLimit();
      handle.engine.misuse(error);
      return undefined;
    }
  };
}
