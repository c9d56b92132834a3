import type { JsonObject, ReportedEvent } from '../../src/core/index.js';
import type { SentryClient, SentrySdk } from './sdk.js';
import { breadcrumbOf, sentryEventOf, sentryIdOf } from './sentry-event.js';

/** What is known only at the time of reporting waits in the queue and the spool under this key of the context. */
const KEY = 'eventrail.sentry';

interface Surroundings {
  readonly breadcrumbs?: JsonObject[];
  /** A `sentry-trace` header. */
  readonly trace?: string;
}

/** The event as it is queued. */
export function withSurroundings(
  sentry: SentrySdk,
  event: ReportedEvent,
  earlier: readonly ReportedEvent[],
): ReportedEvent {
  const trace = sentry.getTraceData()['sentry-trace'];
  const surroundings = { breadcrumbs: earlier.map(breadcrumbOf), ...(trace !== undefined && { trace }) };
  return { ...event, context: { ...event.context, [KEY]: surroundings } };
}

/**
 * Gives a queued event to the SDK, in empty scopes. The current ones hold unfiltered data, such as the request's body
 * and console output, and by now they may be another request's.
 */
export function capture(sentry: SentrySdk, client: SentryClient, queued: ReportedEvent): void {
  const { [KEY]: surroundings, ...context } = queued.context;
  const { breadcrumbs = [], trace } = (surroundings ?? {}) as Surroundings;
  const event = sentryEventOf({ ...queued, context }, client.getOptions().stackParser);
  const scope = new sentry.Scope();
  const [traceId, propagationSpanId] = trace?.split('-') ?? [];
  if (traceId) scope.setPropagationContext({ ...scope.getPropagationContext(), traceId, propagationSpanId } as never);
  // This runs after the SDK has merged in its global scope's breadcrumbs and, in version 10, whichever span is active.
  scope.addEventProcessor((merged) => {
    const contexts: Record<string, unknown> = { ...(merged as { contexts?: object }).contexts };
    delete contexts.trace;
    return { ...merged, breadcrumbs, contexts, sdkProcessingMetadata: {} };
  });
  sentry.withIsolationScope(new sentry.Scope() as never, () =>
    client.captureEvent(event, { event_id: sentryIdOf(queued) }, scope as never),
  );
}
