import { oncePerProcess } from '../runtime/process-state.js';

/** The kinds of error that go to `onError`. docs/troubleshooting.md says what to do about each, and none may be renamed. */
export type ErrorKind =
  | 'BAD_CALL'
  | 'CALLBACK_FAILED'
  | 'WRONG_CONTEXT'
  | 'SUBSCRIBER_FAILED'
  | 'SUBSCRIBER_LOOP'
  | 'DELIVERY_RETRYING'
  | 'DESTINATION_WARNING'
  | 'EVENTS_REFUSED'
  | 'EVENTS_DROPPED'
  | 'FLUSH_FAILED'
  | 'SPOOL_FAILED'
  | 'LOG_FAILED'
  | 'STORE_FAILED'
  | 'STORE_WARNING'
  | 'CAPTURE_PROBLEM'
  | 'OUTBOX_FAILED'
  | 'HANDLER_FAILED'
  | 'BROKER_PROBLEM'
  | 'LIBRARY_CHANGED'
  | 'INTEGRATION_FAILED'
  | 'DASHBOARD_FAILED'
  | 'ALERTS_FAILED'
  | 'METRICS_FAILED';

/** The `code` that `onError` gets. */
export type ErrorCode = `EVENTRAIL_${ErrorKind}`;

const kinds = oncePerProcess('errorKinds.v1', () => new WeakMap<object, ErrorKind>());

const isObject = (value: unknown): value is object => Object(value) === value;

/** Notes the kind of an error that is on its way to `onError`. The first note, made nearest to the cause, stays. */
export function coded<T>(kind: ErrorKind, error: T): T {
  if (isObject(error) && !kinds.has(error)) kinds.set(error, kind);
  return error;
}

/** Gives the error its code, unless it has one of its own such as `ENOSPC`, or cannot be changed. */
export function assignCode(error: unknown, fallback: ErrorKind): ErrorCode {
  const code: ErrorCode = `EVENTRAIL_${(isObject(error) && kinds.get(error)) || fallback}`;
  try {
    // Not enumerable, since the error may be the application's own.
    if (isObject(error) && !('code' in error))
      Reflect.defineProperty(error, 'code', { value: code, writable: true, configurable: true });
  } catch {
    // A proxy's trap has thrown.
  }
  return code;
}
