import { types } from 'node:util';
import { isThenable } from '../../core/dispatch/failures.js';
import { rankOf } from '../../core/event/levels.js';
import { runInScope } from '../../core/report/blocks.js';
import { siteOf, type ReporterHandle } from '../../core/report/report.js';
import { currentFlow, isOwnWork } from '../../core/scope/flow.js';
import { Span } from '../../core/scope/span.js';
import type { InterceptorRule } from '../../store/store-api.js';
import type { Call } from './wrapping.js';

type Outcome = { result: unknown } | { error: unknown } | { pending: true };

let reporting = false;

/** A wrapped method that a subscriber or a `toJSON` calls meanwhile goes unreported, and no failure reaches the caller. */
function quietly<T>({ engine }: ReporterHandle, step: () => T): T | undefined {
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

/** Calling `then` on anything but a plain promise may start it, as with a Prisma or Knex query, or use it up. */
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

/** Makes a call and reports it as the rule says. The caller gets what the method gave or threw, just as soon. */
export function reportCall(handle: ReporterHandle, rule: InterceptorRule, call: Call): unknown {
  const { engine, bindings } = handle;
  const { eventName: name, target, method } = rule;
  const route = engine.router.routeFor(name);
  if (reporting || isOwnWork() || route.subscriptions.length === 0) return call.proceed();

  const flow = currentFlow();
  const outer = engine.scope(flow);
  const site = siteOf(engine, call.entry, undefined);
  // The method may change its arguments, so they are copied first.
  const given = rule.captureArguments ? quietly(handle, () => engine.snapshot({ arguments: call.args })) : undefined;
  const span = rule.captureDuration ? new Span() : undefined;

  const send = (outcome: Outcome): void => {
    // A thenable's work has not been done yet, so the time that it took to return one would mislead.
    const durationMs = 'pending' in outcome ? undefined : span?.durationMs;
    const level = 'error' in outcome ? 'error' : route.defaultLevel;
    const present = engine.router.routeFor(name);
    const fate = engine.fateOf(present, rankOf(level), outer);
    if (fate === 'skip') return;
    const kept = 'result' in outcome && !rule.captureResult ? undefined : engine.snapshot(outcome);
    const event = engine.compose(name, level, { target, method, ...given, ...kept }, outer, site);
    if (span !== undefined) event.id = span.id;
    if (bindings !== undefined) engine.applyBindings(event, bindings);
    engine.applyOptions(event, { source: 'interceptor', durationMs });
    engine.send(event, fate, present, outer, flow);
  };
  const finish = (outcome: Outcome): void => quietly(handle, () => send(outcome));

  let result: unknown;
  try {
    const isParent = span !== undefined && engine.fateOf(route, rankOf(route.defaultLevel), outer) === 'deliver';
    // The list keeps a thenable from being started. The scope keeps its own span, which `annotate` goes on adding to.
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
  // Watching a promise marks its rejection as handled. An async function's caller gets the watching promise, which
  // is unhandled in its place; any other promise may be cached or carry methods, so its caller gets the very same.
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
