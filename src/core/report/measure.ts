import { isThenable } from '../dispatch/failures.js';
import type { JsonObject, NotifyOptions, ReportedEvent, SourceLocation } from '../event/event.js';
import { isLevel, type Level, rankOf } from '../event/levels.js';
import { currentFlow, type Flow } from '../scope/flow.js';
import type { Scope } from '../scope/scope.js';
import { Span } from '../scope/span.js';
import { checkBlock, isExtendedPromise, runInScope, started } from './blocks.js';
import { thresholdOf } from './engine.js';
import {
  evaluate,
  findBreach,
  nameOf,
  type CallSiteSource,
  report,
  reportBadLevel,
  reportBreach,
  siteOf,
  type ReporterHandle,
} from './report.js';

export interface MeasureOptions extends Omit<NotifyOptions, 'durationMs'> {
  /** A block that ends sooner, and does not throw, is not reported. */
  minDurationMs?: number | undefined;
  /** Also reports `<name>.started` at the start. */
  started?: boolean | undefined;
}

/** The event that ends a span. */
export interface Ending {
  readonly name: string;
  readonly level: Level;
  /** Called only if the event is wanted. It lays the span's annotations into a filtered payload. */
  readonly payload: (annotations: JsonObject) => JsonObject;
  readonly options: NotifyOptions | undefined;
  readonly site?: SourceLocation | undefined;
}

/** Reports a span's one event, under the span's id. `scope` is the one around it. */
export function reportSpan(
  handle: ReporterHandle,
  span: Span,
  scope: Scope,
  flow: Flow,
  ending: Ending,
): ReportedEvent | undefined {
  const { engine, bindings } = handle;
  const { name, level, payload, options, site } = ending;
  const { durationMs } = span;
  const route = engine.router.routeFor(name);
  const fate = engine.fateOf(route, rankOf(level), scope);
  if (fate === 'skip') return undefined;
  const event = engine.compose(name, level, payload(span.annotations), scope, site);
  event.id = span.id;
  event.durationMs = durationMs;
  if (bindings !== undefined) engine.applyBindings(event, bindings);
  if (options !== undefined) engine.applyOptions(event, options);
  return engine.send(event, fate, route, scope, flow);
}

export function measure(
  handle: ReporterHandle,
  subject: unknown,
  payload: unknown,
  fn: unknown,
  options: MeasureOptions | undefined,
  origin: CallSiteSource,
): unknown {
  checkBlock(fn, 'measure()');
  const { engine } = handle;
  const flow = currentFlow();
  const outer = engine.scope(flow);
  const name = nameOf(handle, subject);
  const route = engine.router.routeFor(name);
  const asked: unknown = options?.level ?? route.defaultLevel;
  const level = isLevel(asked) ? asked : route.defaultLevel;
  const shown = rankOf(level) >= thresholdOf(route, outer);
  const site = route.subscriptions.length > 0 ? siteOf(engine, origin, options) : undefined;

  let fields: JsonObject | undefined;
  let breach: ReturnType<typeof findBreach>;
  const readPayload = (): JsonObject => {
    if (fields === undefined) {
      const given = evaluate(engine, payload);
      fields = engine.snapshot(given);
      breach = findBreach(handle, name, given);
    }
    return fields;
  };
  // The block may change the caller's object, so it is copied first. A lazy payload waits until it is wanted.
  if (typeof payload !== 'function' || (shown && rankOf(level) >= route.wantedFrom)) readPayload();

  const span = new Span();
  // Events inside a block that is below the level belong to the nearest parent that will be seen.
  const inner: Scope = { ...outer, span, parentId: shown ? span.id : outer.parentId };

  const finish = (ended: Level, extra?: JsonObject): void => {
    const { unit } = engine.scope();
    const withAnnotations = (annotations: JsonObject): JsonObject => ({ ...readPayload(), ...annotations, ...extra });
    reportSpan(handle, span, { ...outer, unit }, flow, {
      name,
      level: ended,
      payload: withAnnotations,
      options,
      site,
    });
  };
  const guarded = (step: () => void): void => {
    try {
      step();
      if (level !== asked) reportBadLevel(engine, name, asked, site);
      reportBreach(engine, breach, site);
    } catch (error) {
      engine.misuse(error);
    }
  };
  const succeeded = (value: unknown): unknown => {
    guarded(() => {
      if (span.durationMs >= (options?.minDurationMs ?? 0)) finish(level);
    });
    return value;
  };
  const noteFailure = (error: unknown): void => {
    try {
      guarded(() => {
        finish(level === 'fatal' ? level : 'error', engine.snapshot({ error }));
      });
    } catch (raised) {
      // Even under raiseOnError, the caller must get the block's own error.
      engine.failures.report(raised);
    }
  };
  const failed = (error: unknown): never => {
    noteFailure(error);
    throw error;
  };

  return runInScope(engine, inner, () => {
    if (options?.started === true) {
      const own = name.slice(handle.bindings?.prefix.length);
      const startOptions = { ...options, message: undefined, parent: undefined };
      report({ ...handle, builtIn: true }, level, `${own}.started`, readPayload, startOptions, site);
    }
    let result: unknown;
    try {
      result = fn();
    } catch (error) {
      failed(error);
    }
    if (!isThenable(result)) return succeeded(result);
    if (!isExtendedPromise(result)) return started(result).then(succeeded, failed);
    (result as Promise<unknown>).then(succeeded, noteFailure).catch((raised: unknown) => {
      engine.failures.report(raised);
    });
    return result;
  });
}
