export type { ChildOptions } from './engine/bindings.js';
export type { ListenOptions, StreamOptions } from './report/bus.js';
export type { Carried } from './engine/carry.js';
export type { EventCatalog } from './event/catalog-types.js';
export type { Register } from './event/register.js';
export type { ErrorContext } from './engine/error-context.js';
export type {
  JsonObject,
  JsonValue,
  NotifyOptions,
  Ref,
  RefInput,
  RefSource,
  ReportedEvent,
  SourceLocation,
} from './event/event.js';
export type { ErrorCode } from './dispatch/error-codes.js';
export type { ErrorDetails } from './dispatch/failures.js';
export { type Level, LEVELS } from './event/levels.js';
export type { MeasureOptions } from './report/measure.js';
export { measured, type MeasuredOptions } from './measured.js';
export type { NamePattern } from './event/name-pattern.js';
export { Reporter } from './reporter.js';
export type { AnyReporter } from './reporter-api.js';
export type { ReporterOptions } from './engine/settings.js';
export { errorContext, reporter } from './shared-reporter.js';
export type { Limits } from './snapshot/snapshot.js';
export type {
  DeliveryStats,
  FlushOptions,
  ReporterStats,
  Subscriber,
  SubscriberHost,
  SubscriptionFilter,
  Unsubscribe,
} from './event/subscriber.js';
