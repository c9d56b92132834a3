// The fields that eventrail itself writes, which `filterParameters` and `pseudonymize` leave alone.
import { BUILT_IN_EVENTS } from '../../event/built-in-events.js';
import { words } from './keys.js';

export const OWN_ERROR_FIELDS = words('name message stack code status statusCode cause');

export const OWN_CONTEXT_FIELDS = words(
  'service environment release host pid requestId traceId spanId queue jobName jobId attempt handlerName handlerDepth handlerOrigin',
);

/** By the name of the event. */
export const OWN_PAYLOAD_FIELDS: ReadonlyMap<string, ReadonlySet<string>> = new Map(
  Object.entries(BUILT_IN_EVENTS)
    .filter(([, fields]) => fields !== '')
    .map(([name, fields]) => [name, words(fields)]),
);
