// Every copy of @opentelemetry/api 1.x shares the registered context manager through this key, and stores the active span
// under the second. Reading them here spares applications that only use `OtelSubscriber` a dependency on that package.
export const API = Symbol.for('opentelemetry.js.api.1');
const NEXT_MAJOR_API = Symbol.for('opentelemetry.js.api.2');
const SPAN = Symbol.for('OpenTelemetry Context Key SPAN');

const NO_TRACE_ID = '0'.repeat(32);

interface TraceIds {
  traceId: string;
  spanId: string;
}

interface GlobalApi {
  context?: { active(): { getValue(key: symbol): { spanContext(): TraceIds } | undefined } };
}

/**
 * Returns the `traceId` and `spanId` of the active OpenTelemetry span, or `undefined` if there is none.
 *
 * @example reporter.configure({ enrich: traceContext })
 */
export function traceContext(): { traceId: string; spanId: string } | undefined {
  const api = (globalThis as { [API]?: GlobalApi })[API];
  if (api === undefined && NEXT_MAJOR_API in globalThis) {
    throw new Error('traceContext cannot read this version of @opentelemetry/api. Use version 1, or update eventrail.');
  }
  const ids = api?.context?.active().getValue(SPAN)?.spanContext();
  // A tracer with no SDK behind it makes spans whose ids are all zeros.
  return ids === undefined || ids.traceId === NO_TRACE_ID ? undefined : { traceId: ids.traceId, spanId: ids.spanId };
}
