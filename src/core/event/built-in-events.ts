const JOB = 'queue name id attempt waitMs error';
const MAIL = 'messageId error';
const VIOLATION = 'event issues level';

/**
 * Every event that eventrail and its integrations report under a fixed name.
 *
 * Beside each are the fields of its payload that `filterParameters` and `pseudonymize` leave alone. A field with
 * personal data is not listed, so that it can be hidden: `ip`, `userAgent`, and a mail's addresses and subject.
 */
export const BUILT_IN_EVENTS = {
  log: '',
  console: '',
  'http.request': 'method path route status aborted error params',
  'http.fetch': 'method host path route status error',
  'db.query': 'model operation sql slow error',
  'job.enqueued': JOB,
  'job.enqueue_failed': JOB,
  'job.started': JOB,
  'job.finished': JOB,
  'job.postponed': JOB,
  'job.failed': JOB,
  'mail.sent': MAIL,
  'mail.failed': MAIL,
  'lambda.invocation': 'function source error',
  'lambda.timing_out': 'function remainingMs',
  'next.error': 'method route routeType error',
  'process.uncaught_error': 'origin error',
  'eventrail.dropped': 'subscriber count',
  'eventrail.throttled': 'event count like',
  'eventrail.alert.fired': '',
  'eventrail.alert.resolved': '',
  'eventrail.invalid': VIOLATION,
  'eventrail.invalid_level': VIOLATION,
  'eventrail.unregistered': VIOLATION,
  'eventrail.checkpoint': '',
  'eventrail.deleted': '',
  'eventrail.erased': '',
  'eventrail.exported': '',
  'eventrail.forgotten': '',
  'eventrail.purged': '',
  'eventrail.handler.failed': 'handler event eventId attempts error',
  'eventrail.outbox.changed': '',
  'eventrail.interceptor.added': '',
  'eventrail.interceptor.updated': '',
  'eventrail.interceptor.deleted': '',
  'eventrail.interceptor.failed': '',
};

export type BuiltInEventName = keyof typeof BUILT_IN_EVENTS;
