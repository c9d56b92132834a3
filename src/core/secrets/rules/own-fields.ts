// The fields that eventrail itself writes, which `filterParameters` and `pseudonymize` leave alone. Those that hold
// personal data are not listed, so that they can be hidden: `ip`, `userAgent`, and a mail's addresses and subject.
import { words } from './keys.js';

export const OWN_ERROR_FIELDS = words('name message stack code status statusCode cause');

export const OWN_CONTEXT_FIELDS = words(
  'service environment release host pid requestId traceId spanId queue jobName jobId attempt',
);

const JOB = words('queue name id attempt waitMs error');
const MAIL = words('messageId error');
const VIOLATION = words('event issues level');

/** By the name of the event. */
export const OWN_PAYLOAD_FIELDS: ReadonlyMap<string, ReadonlySet<string>> = new Map([
  ['http.request', words('method path route status aborted error params')],
  ['lambda.invocation', words('function source error')],
  ['lambda.timing_out', words('function remainingMs')],
  ['next.error', words('method route routeType error')],
  ['http.fetch', words('method host path route status error')],
  ['db.query', words('model operation sql slow error')],
  ['process.uncaught_error', words('origin error')],
  ['eventrail.dropped', words('subscriber count')],
  ...['enqueued', 'enqueue_failed', 'started', 'finished', 'postponed', 'failed'].map(
    (verb) => [`job.${verb}`, JOB] as const,
  ),
  ...['sent', 'failed'].map((verb) => [`mail.${verb}`, MAIL] as const),
  ...['invalid', 'invalid_level', 'unregistered'].map((verb) => [`eventrail.${verb}`, VIOLATION] as const),
]);
