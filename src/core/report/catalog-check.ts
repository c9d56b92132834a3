import { isThenable } from '../dispatch/failures.js';
import type { EventCatalog, PayloadIssue } from '../event/catalog-types.js';
import { LEVELS } from '../event/levels.js';

/** A breach of the catalogue: the event that reports it, and the message of the error under `raiseOnError`. */
export interface Breach {
  readonly name: `eventrail.${string}`;
  readonly payload: object;
  readonly message: string;
}

export function levelBreach(event: string, level: unknown): Breach {
  const given = typeof level === 'string' ? level.slice(0, 40) : typeof level;
  return {
    name: 'eventrail.invalid_level',
    payload: { event, level: given },
    message: `Unknown level "${given}" for "${event}": use one of ${LEVELS.join(', ')}.`,
  };
}

function payloadBreach(event: string, issues: readonly PayloadIssue[]): Breach | undefined {
  if (issues.length === 0) return undefined;
  const list = issues.map(({ path, expected }) => `${path === '' ? 'the payload' : path}: expected ${expected}`);
  return {
    name: 'eventrail.invalid',
    payload: { event, issues },
    message: `Invalid payload for "${event}": ${list.join('; ')}.`,
  };
}

export function checkAgainst(
  catalog: EventCatalog,
  event: string,
  payload: unknown,
): Breach | undefined | Promise<Breach | undefined> {
  if (!catalog.has(event)) {
    if (event.startsWith('eventrail.')) return undefined;
    const message = `The event "${event}" is not in the catalogue.`;
    return { name: 'eventrail.unregistered', payload: { event }, message };
  }
  // What a schema throws may quote the value, so only the fact is passed on.
  const threw = (): Breach | undefined =>
    payloadBreach(event, [{ path: '', expected: 'a value that its schema can read' }]);
  try {
    const issues = catalog.validate(event, payload);
    if (isThenable(issues)) return Promise.resolve(issues).then((found) => payloadBreach(event, found), threw);
    return payloadBreach(event, issues);
  } catch {
    return threw();
  }
}
