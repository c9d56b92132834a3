import { isThenable } from '../dispatch/failures.js';
import type { JsonObject, NotifyOptions, ReportedEvent, SourceLocation } from '../event/event.js';
import { isLevel, type Level, rankOf } from '../event/levels.js';
import { currentFlow, type Flow } from '../scope/flow.js';
import type { Scope } from '../scope/scope.js';
import { Span } from '../scope/span.js';
import { checkBlock, isExtendedPromise, runInScope, started } from './blocks.js';
import { thresholdOf } from './engine.js';
import {
  resolvePayload,
  findViolation,
  nameOf,
  type CallSiteSource,
  report,
  reportBadLevel,
  reportViolation,
  siteOf,
  type ReporterHandle,
} from './report.js';

export interface MeasureOptions extends Omit<NotifyOptions, 'durationMs'> {
  /** Skips the event if the block finishes in less time than this, unless the block throws. */
  minDurationMs?: number | undefined;
  /** Also reports a `<name>.started` event when the block starts. */
  started?: boolean | undefined;
}

/** Describes the event to report when a span ends. */
export interface SpanEvent {
  readonly name: string;
  readonly level: Level;
  /** Returns the filtered payload, merged with the span's annotations. Called only if the event is built. */
  readonly payload: (annotations: JsonObject) => JsonObject;
  readonly options: NotifyOptions | undefined;
  readonly site?: SourceLocation | undefined;
}

/** Reports a span's event, with the span's id and duration. `scope` is the scope outside the span. */
export function reportSpan(
  handle: ReporterHandle,
  span: Span,
  scope: Scope,
  flow: Flow,
  spanEvent: SpanEvent,
): ReportedEvent | undefined {
  const { engine, bindings } = handle;
  const { name, level, payload, options, site } = spanEvent;
  const { durationMs } = span;
  const route = engine.router.routeFor(name);
  const disposition = engine.fateOf(route, rankOf(level), scope);
  if (disposition === 'skip') return undefined;
  const event = engine.compose(name, level, payload(span.annotations), scope, site);
  event.id = span.id;
  event.durationMs = durationMs;
  if (bindings !== undefined) engine.applyBindings(event, bindings);
  if (options !== undefined) engine.applyOptions(event, options);
  return engine.send(event, disposition, route, scope, flow);
}

export function measure(
  handle: ReporterHandle,
  subject: unknown,
  payload: unknown,
  fn: unknown,
  options: MeasureOptions | undefined,
  siteSource: CallSiteSource,
): unknown {
  checkBlock(fn, 'measure()');
  const { engine } = handle;
  const flow = currentFlow();
  const outer = engine.scope(flow);
  const name = nameOf(handle, subject);
  const route = engine.router.routeFor(name);
  const requestedLevel: unknown = options?.level ?? route.defaultLevel;
  const level = isLevel(requestedLevel) ? requestedLevel : route.defaultLevel;
  const passesLevel = rankOf(level) >= thresholdOf(route, outer);
  const site = route.subscriptions.length > 0 ? siteOf(engine, siteSource, options) : undefined;

  let fields: JsonObject | undefined;
  let violation: ReturnType<typeof findViolation>;
  const readPayload = (): JsonObject => {
    if (fields === undefined) {
      const rawPayload = resolvePayload(engine, payload);
      fields = engine.snapshot(rawPayload);
      violation = findViolation(handle, name, rawPayload);
    }
    return fields;
  };
  // Copy the payload now, because the block may mutate it. A payload function is called now only if the event passes
  // the level and has a subscriber.
  if (typeof payload !== 'function' || (passesLevel && rankOf(level) >= route.wantedFrom)) readPayload();

  const span = new Span();
  // If this block is below the level, events inside it attach to the nearest reported ancestor.
  const inner: Scope = { ...outer, span, parentId: passesLevel ? span.id : outer.parentId };

  const finish = (finalLevel: Level, extra?: JsonObject): void => {
    const { unit } = engine.scope();
    const withAnnotations = (annotations: JsonObject): JsonObject => ({ ...readPayload(), ...annotations, ...extra });
    reportSpan(handle, span, { ...outer, unit }, flow, {
      name,
      level: finalLevel,
      payload: withAnnotations,
      options,
      site,
    });
  };
  const reportAndValidate = (step: () => void): void => {
    try {
      step();
      if (level !== requestedLevel) reportBadLevel(engine, name, requestedLevel, site);
      reportViolation(engine, violation, site);
    } catch (error) {
      engine.misuse(error);
    }
  };
  const succeeded = (value: unknown): unknown => {
    reportAndValidate(() => {
      if (span.durationMs >= (options?.minDurationMs ?? 0)) finish(level);
    });
    return value;
  };
  const reportFailure = (error: unknown): void => {
    try {
      reportAndValidate(() => {
        finish(level === 'fatal' ? level : 'error', engine.snapshot({ error }));
      });
    } catch (reportingError) {
      // Even under raiseOnError, the caller must get the block's own error.
      engine.failures.report(reportingError);
    }
  };
  const failed = (error: unknown): never => {
    reportFailure(error);
    throw error;
  };

  return runInScope(engine, inner, () => {
    if (options?.started === true) {
      const unprefixed = name.slice(handle.bindings?.prefix.length);
      const startOptions = { ...options, message: undefined, parent: undefined };
      report({ ...handle, builtIn: true }, level, `${unprefixed}.started`, readPayload, startOptions, site);
    }
    let result: unknown;
    try {
      result = fn();
    } catch (error) {
      failed(error);
    }
    if (!isThenable(result)) return succeeded(result);
    if (!isExtendedPromise(result)) return started(result).then(succeeded, failed);
    (result as Promise<unknown>).then(succeeded, reportFailure).catch((reportingError: unknown) => {
      engine.failures.report(reportingError);
    });
    return result;
  });
}
