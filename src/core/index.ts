export type { ChildOptions } from './bindings.js';
export type { ListenOptions, StreamOptions } from './bus.js';
export type { Carried } from './carry.js';
export type { EventCatalog, Register } from './catalog-types.js';
export type { ErrorContext } from './error-context.js';
export type { JsonObject, JsonValue, NotifyOptions, Ref, RefInput, ReportedEvent, SourceLocation } from './event.js';
export type { ErrorDetails } from './failures.js';
export { type Level, LEVELS } from './levels.js';
export type { MeasureOptions } from './measure.js';
export { measured, type MeasuredOptions } from './measured.js';
export type { NamePattern } from './name-pattern.js';
export { Reporter } from './reporter.js';
export type { AnyReporter } from './reporter-api.js';
export type { ReporterOptions } from './settings.js';
export { errorContext, reporter } from './shared-reporter.js';
export type { Limits } from './snapshot.js';
export type {
  DeliveryStats,
  FlushOptions,
  ReporterStats,
  Subscriber,
  SubscriberHost,
  SubscriptionFilter,
  Unsubscribe,
} from './subscriber.js';
