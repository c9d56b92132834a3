import { setImmediate as turn } from 'node:timers/promises';
import { context, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import { expect, onTestFinished, test } from 'vitest';
import { traceContext } from 'eventrail/otel';
import { recordingReporter } from '../support/recording.ts';

function startTracing() {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  onTestFinished(() => context.disable());
  return new BasicTracerProvider().getTracer('shop');
}

test("each event has the active span's ids, in place of those from a traceparent header", async () => {
  const tracer = startTracing();
  const { reporter } = recordingReporter({ enrich: traceContext });
  const inSpan = (name) =>
    tracer.startActiveSpan(name, async (span) => {
      await turn();
      const { traceId, spanId } = span.spanContext();
      expect(reporter.notify(name).context).toEqual({ traceId, spanId });
      if (name === 'outer') await inSpan('inner');
    });
  await reporter.withContext({ spanId: 'caller' }, () => Promise.all([inSpan('outer'), inSpan('other')]));
  expect.assertions(3);
});

test('nothing is added without OpenTelemetry, outside a span, or in a span that no SDK made', () => {
  const { reporter, errors } = recordingReporter({ enrich: traceContext });
  expect(reporter.notify('a').context).toEqual({});
  startTracing();
  expect(reporter.notify('a').context).toEqual({});
  expect(trace.getTracer('no-op').startActiveSpan('a', () => reporter.notify('a')).context).toEqual({});
  expect(errors).toEqual([]);
});
