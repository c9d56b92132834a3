import { type FailureReporter, isThenable } from '../dispatch/failures.js';
import type { BuiltInEventName } from '../event/built-in-events.js';
import type { EventCatalog, PayloadIssue } from '../event/catalog-types.js';
import { LEVELS } from '../event/levels.js';
import { cutText } from '../runtime/cut-text.js';

/**
 * A catalogue violation: the name and payload of the event that reports it, and a message. With `raiseOnError`, an
 * error with that message is thrown instead.
 */
export interface Violation {
  readonly name: BuiltInEventName;
  readonly payload: object;
  readonly message: string;
}

/** eventrail's own catalogues take a third argument, through which they warn the calling reporter's `onError`. */
interface WarningCatalog extends EventCatalog {
  validate(name: string, payload: unknown, failures?: FailureReporter): ReturnType<EventCatalog['validate']>;
}

export function levelViolation(event: string, level: unknown): Violation {
  const given = typeof level === 'string' ? cutText(level, 40) : typeof level;
  return {
    name: 'eventrail.invalid_level',
    payload: { event, level: given },
    message: `Unknown level "${given}" for "${event}": use one of ${LEVELS.join(', ')}.`,
  };
}

function payloadViolation(event: string, issues: readonly PayloadIssue[]): Violation | undefined {
  if (issues.length === 0) return undefined;
  const list = issues.map(({ path, expected }) => `${path === '' ? 'the payload' : path}: expected ${expected}`);
  return {
    name: 'eventrail.invalid',
    payload: { event, issues },
    message: `Invalid payload for "${event}": ${list.join('; ')}.`,
  };
}

export function checkAgainstCatalog(
  catalog: WarningCatalog,
  event: string,
  payload: unknown,
  failures: FailureReporter,
): Violation | undefined | Promise<Violation | undefined> {
  if (!catalog.has(event)) {
    if (event.startsWith('eventrail.')) return undefined;
    const message = `The event "${event}" is not in the catalogue.`;
    return { name: 'eventrail.unregistered', payload: { event }, message };
  }
  // An error thrown by a schema may quote the payload, so its message is not reported.
  const schemaThrew = (): Violation | undefined =>
    payloadViolation(event, [{ path: '', expected: 'a value that its schema can read' }]);
  try {
    const issues = catalog.validate(event, payload, failures);
    if (isThenable(issues)) return Promise.resolve(issues).then((found) => payloadViolation(event, found), schemaThrew);
    return payloadViolation(event, issues);
  } catch {
    return schemaThrew();
  }
}
