import { types } from 'node:util';
import {
  acceptLine,
  currentFlow,
  defaultLevelOf,
  filteredCopy,
  finishLine,
  hasSubscribers,
  isOwnWork,
  isThenable,
  type ReporterHandle,
  reportError,
  runAsParent,
  scopeOf,
  siteOf,
  Span,
} from '../../core/internal.js';
import type { InterceptorRule } from '../../store/api/store.js';
import type { Call } from './wrapping.js';

type Outcome = { result: unknown } | { error: unknown } | { pending: true };

let reporting = false;

/** Runs a reporting step. Wrapped methods that it calls are not reported, and its errors go to `onError`. */
function runReportingStep<T>(handle: ReporterHandle, step: () => T): T | undefined {
  reporting = true;
  try {
    return step();
  } catch (error) {
    reportError(handle, 'INTEGRATION_FAILED', error);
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
  const { eventName: name, target, method } = rule;
  if (reporting || isOwnWork() || !hasSubscribers(handle, name)) return call.proceed();

  const flow = currentFlow();
  const scope = scopeOf(handle, flow);
  const site = siteOf(handle, call.entry);
  // The method may change its arguments, so they are copied first.
  const given = rule.captureArguments
    ? runReportingStep(handle, () => filteredCopy(handle, { arguments: call.args }))
    : undefined;
  const span = rule.captureDuration ? new Span() : undefined;

  const send = (outcome: Outcome): void => {
    // A thenable has not started its work yet, so the time taken to return it would be misleading.
    const durationMs = 'pending' in outcome ? undefined : span?.durationMs;
    const level = 'error' in outcome ? 'error' : defaultLevelOf(handle, name);
    const line = acceptLine({ handle, name, level, scope, flow });
    if (line === undefined) return;
    const kept = 'result' in outcome && !rule.captureResult ? undefined : filteredCopy(handle, outcome);
    const copy = { target, method, ...given, ...kept };
    finishLine(line, { copy, site, options: { source: 'interceptor', durationMs }, known: span && { id: span.id } });
  };
  const finish = (outcome: Outcome): void => runReportingStep(handle, () => send(outcome));

  let result: unknown;
  try {
    // The array keeps a thenable from being started. The scope's span is unchanged, so `annotate` still adds to it.
    [result] = span ? runAsParent(handle, name, span.id, () => [call.proceed()]) : [call.proceed()];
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
