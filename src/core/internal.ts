// What the rest of eventrail uses to report events, and to work with a reporter and its async flow.
// Other folders import only index.ts and the four internal*.ts files, which `.ci/floors.mjs` checks.
export { coded } from './dispatch/error-codes.js';
export { FailureReporter, isThenable, nameSubscriber, reportOnce, subscriberName } from './dispatch/failures.js';
export { DELIVERY_ERROR, handover, retryAdviceOf, type SendOnce, type TakeBack } from './dispatch/handover.js';
export {
  type AuditSubscriber,
  BEFORE_CLOSE,
  COUNTS_EVENTS,
  KEEPS_AUDIT_TRAIL,
  RECORDS_FOR_TESTS,
  STANDS_FOR,
  SUBSCRIBED_AS,
} from './dispatch/roles.js';
export { DEFAULT_FLUSH_TIMEOUT_MS, timeoutOf } from './dispatch/subscriptions.js';
export { checkBlock, started } from './engine/blocks.js';
export { carriedFrom } from './engine/carry.js';
export { whereErrorEscaped } from './engine/error-context.js';
export { asBuiltIn, type ReporterHandle } from './engine/handle.js';
export { callOption } from './engine/hooks.js';
export { checkReporterOptions, REPORTER_OPTION_NAMES } from './engine/settings.js';
export { disposable } from './report/bus.js';
export { nameOf, siteOf } from './report/call.js';
export { type Draft, draftCapturedChange, draftChange, draftOwnRecord, draftRecord } from './report/draft.js';
export { acceptLine, finishLine, isWanted } from './report/log-line.js';
export { report, reportBuiltIn } from './report/report.js';
export { FinishedPayload, Work } from './report/work.js';
export {
  convertedRef,
  defaultLevelOf,
  failuresOf,
  filteredCopy,
  filteredText,
  filterOf,
  plainFieldsOf,
  flushReporter,
  hasSubscribers,
  isDelivering,
  isSubscribedIn,
  minimumLevelOf,
  noteErrorHere,
  optionsOf,
  recordsCallSites,
  reporterKey,
  reportError,
  reportMisuse,
  resolveRef,
  isLineWanted,
  runAsParent,
  scopeFields,
  scopeOf,
  setIdentityKeys,
  subscribersOf,
  textLimitOf,
  warnOfUnknownOptions,
  withOwnLevel,
} from './reporter-access.js';
export { Reporter } from './reporter.js';
export { EventHold, holdRevocably, outsideHolds } from './route/hold.js';
export {
  continueInFlow,
  currentFlow,
  type Flow,
  FlowSlot,
  isOwnWork,
  NO_FLOW,
  runInFlow,
  runOwnWork,
} from './scope/flow.js';
export { aroundServerEvents, CAPTURE_SLOT, flowOfRequest, openRequestFlow } from './scope/request-flows.js';
export { type Scope, Unit } from './scope/scope.js';
export { Span } from './scope/span.js';
export { errorContext, handleOf, reporter } from './shared-reporter.js';
