import type { FlushOptions, ReportedEvent, Subscriber } from '../../src/core/index.js';
import {
  DEFAULT_FLUSH_TIMEOUT_MS,
  handleOf,
  nameSubscriber,
  runOwnWork,
  warnOfUnknownOptions,
} from '../../src/core/internal.js';
import { checkOptionNames, withTimeout } from '../../src/core/internal-runtime.js';
import { otelRecord, traceOf } from '../../src/formats/records/otel.js';
import { API, contextInTrace } from './trace-context.js';

export { traceContext } from './trace-context.js';

/** The part of OpenTelemetry's `LoggerProvider` that this subscriber uses. */
export interface OtelLoggerProvider {
  /** Returns the logger that takes the records. */
  getLogger(name: string): { emit(record: object): void };
  /** Exports the buffered records. */
  forceFlush?(): Promise<void>;
}

/** The options of `OtelSubscriber`. */
export interface OtelOptions {
  /** For `stats()`, metrics and error messages. By default the name of its class. */
  name?: string | undefined;
  /** The globally registered provider by default. */
  loggerProvider?: OtelLoggerProvider | undefined;
}

// Every copy of @opentelemetry/api-logs stores a getter for the global provider under this undocumented key. Reading it
// directly keeps `emit` synchronous, which is needed to pick up the active trace. It also reveals when no provider is
// registered, where the API would silently discard the records.
const GLOBAL_PROVIDER = Symbol.for('io.opentelemetry.js.api.logs');

/** The registered provider, if any; `'incompatible'` when it is registered in a form that cannot be read here. */
function globalProvider(): OtelLoggerProvider | 'incompatible' | undefined {
  // From SDK 3 on, the provider is registered with @opentelemetry/api itself.
  const current = (globalThis as { [API]?: { logs?: OtelLoggerProvider } })[API]?.logs;
  if (typeof current?.getLogger === 'function') return current;
  const registered = (globalThis as { [GLOBAL_PROVIDER]?: unknown })[GLOBAL_PROVIDER];
  if (registered === undefined) return undefined;
  if (typeof registered !== 'function') return 'incompatible';
  const forVersion = registered as (version: number) => Partial<OtelLoggerProvider> | undefined;
  const provider = forVersion(1);
  if (typeof provider?.getLogger !== 'function') return 'incompatible';
  // For every version but its own, the API returns one no-op provider, which discards records and cannot flush.
  return provider.forceFlush === undefined && provider === forVersion(-1)
    ? 'incompatible'
    : (provider as OtelLoggerProvider);
}

/** A rejection counts the event as failed and reaches `onError`. Unlike a throw, `raiseOnError` does not raise it. */
function rejectAsIncompatible(): Promise<never> {
  const rejection = Promise.reject(
    new Error(
      'Cannot read the global logger provider of this version of @opentelemetry/api-logs. Pass { loggerProvider }.',
    ),
  );
  // A subscriber that wraps this one may ignore what `emit` returns.
  rejection.catch(() => undefined);
  return rejection;
}

function recordOf(event: ReportedEvent): object {
  const trace = traceOf(event);
  const context = trace && contextInTrace(trace);
  return context === undefined ? otelRecord(event) : { ...otelRecord(event), context };
}

/**
 * Hands each event to the OpenTelemetry SDK as a log record. The SDK batches and exports them, and does not say what it
 * loses: `HttpSubscriber` with `encoding: 'otlp'` does.
 *
 * @example reporter.subscribe(new OtelSubscriber({ loggerProvider }));
 */
export class OtelSubscriber implements Subscriber {
  readonly #configuredProvider: OtelLoggerProvider | undefined;
  #provider: OtelLoggerProvider | undefined;
  #logger: ReturnType<OtelLoggerProvider['getLogger']> | undefined;
  #flushed: Promise<unknown> = Promise.resolve();

  constructor(options: OtelOptions = {}) {
    checkOptionNames(options, ['loggerProvider', 'name'], 'OtelSubscriber');
    nameSubscriber(this, options.name, 'OtelSubscriber');
    const { loggerProvider } = options;
    if (
      loggerProvider !== undefined &&
      typeof (loggerProvider as Partial<OtelLoggerProvider> | null)?.getLogger !== 'function'
    ) {
      throw new TypeError(
        'The loggerProvider of OtelSubscriber must be a LoggerProvider, as in @opentelemetry/sdk-logs.',
      );
    }
    this.#configuredProvider = loggerProvider;
  }

  emit(event: ReportedEvent): void;
  emit(event: ReportedEvent): unknown {
    const provider = this.#configuredProvider ?? globalProvider();
    if (provider === 'incompatible') return rejectAsIncompatible();
    if (provider === undefined) {
      throw new Error(
        'No OpenTelemetry logger provider is registered. Start the SDK first, or pass { loggerProvider }. ' +
          'To install it, run: npm install @opentelemetry/sdk-logs',
      );
    }
    if (provider !== this.#provider) [this.#provider, this.#logger] = [provider, provider.getLogger('eventrail')];
    // The SDK may start an HTTP export here, which must not be reported as one of the application's requests.
    runOwnWork(() => this.#logger?.emit(recordOf(event)));
    return undefined;
  }

  /** Makes the SDK export its buffered records. The application must shut down the provider itself. */
  async flush(options: FlushOptions = {}): Promise<void> {
    warnOfUnknownOptions(handleOf(), options, ['timeoutMs'], 'OtelSubscriber.flush()');
    const { timeoutMs = DEFAULT_FLUSH_TIMEOUT_MS } = options;
    // Run flushes one at a time: the SDK's batch processor returns immediately if another flush is in progress.
    const flushed = this.#flushed.then(() => runOwnWork(() => this.#provider?.forceFlush?.()));
    this.#flushed = flushed.catch(() => undefined);
    await withTimeout(
      flushed,
      timeoutMs,
      () => new Error(`The OpenTelemetry SDK did not flush within ${timeoutMs} ms.`),
    );
  }
}
