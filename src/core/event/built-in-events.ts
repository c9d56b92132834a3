/**
 * Every event that eventrail and its integrations report under a fixed name. docs/reference/events.md is made from this
 * list, comments included.
 *
 * Beside each name are the fields of its payload that `filterParameters` and `pseudonymize` leave alone. Its other fields,
 * such as a mail's addresses, are under `@also`.
 */
export const BUILT_IN_EVENTS = {
  /** A line from `asLogger` or from [NestJS's logger](../stacks/nestjs.md), with the caller's level and fields. */
  log: '',
  /** A call to the console, under `captureConsole`. */
  console: '',
  /** A response has ended. `error` for a 5xx or an error that left it unfinished, and `warn` for a 4xx or a hang-up. */
  'http.request': 'method path route status aborted error params',
  /** An outgoing call has its headers. `warn` if it failed, or from status 400. */
  'http.fetch': 'method host path route status error',
  /** A query has ended. `debug`, or `warn` if it failed or was slow. */
  'db.query': 'model operation sql slow error',
  /** A job was added. */
  'job.enqueued': 'queue name id',
  /** A job could not be added. `error`. */
  'job.enqueue_failed': 'queue name id error',
  /** A job has begun, after waiting for `waitMs`. */
  'job.started': 'queue name id attempt waitMs',
  /** A job has returned. */
  'job.finished': 'queue name id attempt waitMs',
  /** A BullMQ job delayed itself, is waiting for its children, or was rate-limited. */
  'job.postponed': 'queue name id attempt waitMs',
  /** A job has thrown. `error`. */
  'job.failed': 'queue name id attempt waitMs error',
  /** A mail was sent. `warn` if some recipients were `rejected`. @also subject from to cc bcc rejected */
  'mail.sent': 'messageId',
  /** A mail could not be sent. `error`. @also subject from to cc bcc */
  'mail.failed': 'error',
  /** An invocation that is no HTTP request has ended. `error` if it threw. @also awsRequestId coldStart */
  'lambda.invocation': 'function source error',
  /** The function is about to time out. `warn`. @also awsRequestId coldStart */
  'lambda.timing_out': 'function remainingMs',
  /** Next.js met an error outside any open request. `error`. */
  'next.error': 'method route routeType error',
  /** An exception or a rejection was not handled. `fatal`. */
  'process.uncaught_error': 'origin error',
  /** A subscriber works again, after losing `count` events. `warn`. */
  'eventrail.dropped': 'subscriber count',
  /** The throttle held back `count` events like the one whose id is `like`. `warn`, or their level if it is higher. */
  'eventrail.throttled': 'event count like',
  /** An alert has fired. `warn`. @also rule condition group figure firedAt link example */
  'eventrail.alert.fired': '',
  /** An alert has ended. @also rule condition group figure firedAt link firedFor */
  'eventrail.alert.resolved': '',
  /** A payload does not fit the catalogue. Each of the first 20 `issues` has a `path` and what was `expected`. `error`. */
  'eventrail.invalid': 'event issues',
  /** A call had an unknown level. `error`. */
  'eventrail.invalid_level': 'event level',
  /** A name is not in the catalogue. `error`. */
  'eventrail.unregistered': 'event',
  /** The trail was sealed. The payload is a [checkpoint](seal-format.md). @also hash signature */
  'eventrail.checkpoint': '',
  /** `store.delete` has run. @also count id interrupted */
  'eventrail.deleted': '',
  /** `store.erase` has run. @also count pseudonyms keys interrupted */
  'eventrail.erased': '',
  /** Somebody exported events from the dashboard. @also format filter */
  'eventrail.exported': '',
  /** `store.forget` has run. @also count type interrupted */
  'eventrail.forgotten': '',
  /** Old events were purged. @also count olderThan named matching purgeAfter interrupted */
  'eventrail.purged': '',
  /** A handler has given up on an event. `error`. */
  'eventrail.handler.failed': 'handler event eventId attempts error',
  /** Somebody called `retry`, `discard`, `replay` or `remove`. @also action name count */
  'eventrail.outbox.changed': '',
  /** An interceptor's rule was added. @also rule */
  'eventrail.interceptor.added': '',
  /** A rule was changed. @also rule changes */
  'eventrail.interceptor.updated': '',
  /** A rule was deleted. @also rule */
  'eventrail.interceptor.deleted': '',
  /** A rule's method cannot be wrapped. `warn`. @also ruleId ruleUpdatedAt target method reason */
  'eventrail.interceptor.failed': '',
};

export type BuiltInEventName = keyof typeof BUILT_IN_EVENTS;
