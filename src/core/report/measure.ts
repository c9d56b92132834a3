import { isThenable } from '../dispatch/failures.js';
import { checkBlock, isExtendedPromise, runInScope, started } from '../engine/blocks.js';
import { asBuiltIn, type ReporterHandle } from '../engine/handle.js';
import { isControlFlow } from '../event/control-flow.js';
import { type JsonObject, NOTIFY_OPTION_NAMES, type NotifyOptions } from '../event/event.js';
import { isLevel, type Level, rankOf } from '../event/levels.js';
import { passesLevel } from '../route/route.js';
import { currentFlow, type Flow, runInFlow } from '../scope/flow.js';
import { type GeneratorWatcher, isGenerator, watchGenerator } from '../scope/generators.js';
import type { Scope } from '../scope/scope.js';
import { Span } from '../scope/span.js';
import { nameOf, resolvePayload, siteOf } from './call.js';
import type { CallSiteSource } from '../event/call-site.js';
import { checkEventOptions } from './mistakes.js';
import { report } from './report.js';
import { acceptLine, finishLine } from './log-line.js';
import { findViolation, type FoundViolation, reportBadLevel, reportViolation } from './violations.js';

/** The options of `reporter.measure`. */
export interface MeasureOptions extends Omit<NotifyOptions, 'durationMs'> {
  /** Skips the event if the block finishes in less time than this, unless the block throws. */
  minDurationMs?: number | undefined;
  /** Also reports a `<name>.started` event when the block starts. */
  started?: boolean | undefined;
}

const MEASURE_OPTION_NAMES = [...NOTIFY_OPTION_NAMES, 'minDurationMs', 'started'];

/** Named unlike the method that calls it, because Bun finds an `Entry` on the stack by its name. */
export function runMeasured(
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
  const isAboveLevel = passesLevel(handle, route, rankOf(level), outer);
  const site = route.subscriptions.length > 0 ? siteOf(handle, siteSource, options) : undefined;
  if (options !== undefined) checkEventOptions(engine, name, options, MEASURE_OPTION_NAMES, site ?? siteSource);

  const hidden = options?.message === undefined ? undefined : new Map<string, string>();
  let fields: JsonObject | undefined;
  let original: unknown;
  let violation: FoundViolation;
  const readPayload = (): JsonObject => {
    if (fields === undefined) {
      const rawPayload = resolvePayload(engine, payload);
      fields = engine.snapshot(rawPayload, hidden && { hidden });
      violation = findViolation(handle, name, rawPayload);
      if (route.hasListener) original = rawPayload;
    }
    return fields;
  };
  // Copy the payload now, because the block may mutate it. A payload function is called now only if the event passes
  // the level and has a subscriber.
  if (typeof payload !== 'function' || (isAboveLevel && rankOf(level) >= route.wantedFrom)) readPayload();

  const span = new Span();
  // If this block is below the level, events inside it attach to the nearest reported ancestor.
  const inner: Scope = { ...outer, span, parentId: isAboveLevel ? span.id : outer.parentId };

  const finish = (finalLevel: Level, extra?: JsonObject, durationMs?: number): void => {
    const scope = { ...outer, unit: engine.scope().unit };
    const known = { id: span.id, durationMs: durationMs ?? span.durationMs };
    const line = acceptLine({ handle, name, level: finalLevel, scope, flow });
    if (line === undefined) return;
    const copy = { ...readPayload(), ...span.annotations, ...extra };
    finishLine(line, { copy, payload: original, hidden, options, site, known });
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
  const reportSuccess = (extra?: JsonObject, durationMs?: number): void => {
    reportAndValidate(() => {
      if ((durationMs ?? span.durationMs) >= (options?.minDurationMs ?? 0)) finish(level, extra, durationMs);
    });
  };
  const reportFailure = (error: unknown): void => {
    try {
      if (isControlFlow(error)) reportSuccess();
      else reportAndValidate(() => finish(level === 'fatal' ? level : 'error', engine.snapshot({ error })));
    } catch (reportingError) {
      // Even under raiseOnError, the caller must get the block's own error.
      engine.failures.report(reportingError);
    }
  };
  const failed = (error: unknown): never => {
    reportFailure(error);
    throw error;
  };
  const generatorWatcher = (innerFlow: Flow): GeneratorWatcher => {
    let lastActiveMs = span.durationMs;
    return {
      paused: () => (lastActiveMs = span.durationMs),
      finished: reportSuccess,
      failed: reportFailure,
      abandoned: (collected) => {
        try {
          runInFlow(innerFlow, () => reportSuccess({ abandoned: true }, collected ? lastActiveMs : undefined));
        } catch (error) {
          // After a garbage collection there is no caller for `raiseOnError` to throw to.
          engine.failures.report(error);
        }
      },
    };
  };
  const succeeded = (value: unknown): unknown => {
    // A generator has not started its work yet.
    if (isGenerator(value)) return watchGenerator(value, generatorWatcher(currentFlow()));
    reportSuccess();
    return value;
  };

  return runInScope(engine, inner, () => {
    if (options?.started === true) {
      const unprefixed = name.slice(handle.bindings?.prefix.length);
      const startOptions = { ...options, level, message: undefined, parent: undefined };
      report(asBuiltIn(handle), 'line', {
        name: `${unprefixed}.started`,
        payload: readPayload,
        options: startOptions,
        site,
      });
    }
    let result: unknown;
    try {
      result = fn();
    } catch (error) {
      failed(error);
    }
    if (!isThenable(result)) return succeeded(result);
    if (!isExtendedPromise(result)) return started(result).then(succeeded, failed);
    (result as Promise<unknown>)
      .then(() => reportSuccess(), reportFailure)
      .catch((reportingError: unknown) => {
        engine.failures.report(reportingError);
      });
    return result;
  });
}
