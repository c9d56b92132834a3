import { types } from 'node:util';
import { isThenable } from '../../core/dispatch/failures.js';
import { rankOf } from '../../core/event/levels.js';
import { runInScope } from '../../core/report/blocks.js';
import { decide, sendAs, routeOf, siteOf, type ReporterHandle } from '../../core/report/report.js';
import { currentFlow, isOwnWork } from '../../core/scope/flow.js';
import { Span } from '../../core/scope/span.js';
import type { InterceptorRule } from '../../store/store-api.js';
import type { Call } from './wrapping.js';

type Outcome = { result: unknown } | { error: unknown } | { pending: true };

let reporting = false;

/** Runs a reporting step. Wrapped methods that it calls are not reported, and its errors go to `onError`. */
function runReportingStep<T>({ engine }: ReporterHandle, step: () => T): T | undefined {
  reporting = true;
  try {
    return step();
  } catch (error) {
    engine.failures.report(error);
    return undefined;
  } finally {
    reporting = false;
  }
}

/** Calling `then` on anything but a plain promise may have side effects, such as starting a Prisma or Knex query. */
function kindOf(value: unknown): 'value' | 'promise' | 'thenable' {
  if (typeof value !== 'object' || value === null) return 'value';
  if (types.isPromise(value)) {
    return value.constructor.name === 'Promise' && !Object.hasOwn(value, 'then') ? 'promise' : 'thenable';
  }
  try {
    return 'then' in value && isThenable(value) ? 'thenable' : 'value';
  } catch {
    return 'value';
  }
}

/** Makes a call and reports it according to the rule. The caller gets the method's own result or error, undelayed. */
export function reportCall(handle: ReporterHandle, rule: InterceptorRule, call: Call): unknown {
  const { engine, bindings } = handle;
  const { eventName: name, target, method } = rule;
  const route = routeOf(handle, name);
  if (reporting || isOwnWork() || route.subscriptions.length === 0) return call.proceed();

  const flow = currentFlow();
  const outer = engine.scope(flow);
  const site = siteOf(engine, call.entry, undefined);
  // The method may change its arguments, so they are copied first.
  const given = rule.captureArguments
    ? runReportingStep(handle, () => engine.snapshot({ arguments: call.args }))
    : undefined;
  const span = rule.captureDuration ? new Span() : undefined;

  const send = (outcome: Outcome): void => {
    // A thenable has not started its work yet, so the time taken to return it would be misleading.
    const durationMs = 'pending' in outcome ? undefined : span?.durationMs;
    const level = 'error' in outcome ? 'error' : route.defaultLevel;
    const current = routeOf(handle, name);
    const decision = decide(handle, name, current, rankOf(level), outer, flow);
    if (decision === 'skip') return;
    const kept = 'result' in outcome && !rule.captureResult ? undefined : engine.snapshot(outcome);
    const event = engine.compose(name, level, { target, method, ...given, ...kept }, outer, site);
    if (span !== undefined) event.id = span.id;
    if (bindings !== undefined) engine.applyBindings(event, bindings);
    engine.applyOptions(event, { source: 'interceptor', durationMs });
    sendAs(decision, engine, event, current, outer, flow);
  };
  const finish = (outcome: Outcome): void => runReportingStep(handle, () => send(outcome));

  let result: unknown;
  try {
    const isParent = span !== undefined && engine.fateOf(route, rankOf(route.defaultLevel), outer) === 'deliver';
    // The array keeps a thenable from being started. The scope's span is unchanged, so `annotate` still adds to it.
    [result] = isParent
      ? runInScope(engine, { ...outer, parentId: span.id }, () => [call.proceed()])
      : [call.proceed()];
  } catch (error) {
    finish({ error });
    throw error;
  }

  const kind = kindOf(result);
  if (kind !== 'promise') {
    finish(kind === 'value' ? { result } : { pending: true });
    return result;
  }
  // Attaching a handler marks a rejection as handled. So an async function's caller gets the derived promise, which can
  // still be unhandled. Any other promise may be cached or have extra methods, so it is returned as is.
  const watched = (result as Promise<unknown>).then(
    (value) => {
      finish({ result: value });
      return value;
    },
    (error: unknown) => {
      finish({ error });
      if (call.isAsync) throw error;
    },
  );
  return call.isAsync ? watched : result;
}
