// A schema describes a payload as it was given. The stored one is JSON with its secrets hidden, and may fail for that alone.
import type { EventCatalog, JsonObject, JsonValue, ReportedEvent } from '../../../../core/index.js';
import { type PayloadIssue, valueAt } from '../../../../core/internal-event.js';
import { isJsonObject, TRUNCATED } from '../../../../core/internal-secrets.js';

const REPLACED = /\[(FILTERED|Truncated|Circular|hash:[\da-f]{16})\]|\ufffd/;
/** What JSON cannot hold, and the keys that eventrail adds. A capital begins the name of a class. */
const NOT_JSON = /\b(date|bigint|map|set|file|function|symbol|promise|undefined|void|nan)\b|(^|or )[A-Z]|no such key/;
/** These may be a test for an instance. */
const UNKNOWN_CHECK = /custom check|schema accepts|its union/;

function isCertain({ path, expected }: PayloadIssue, payload: JsonValue | undefined): boolean {
  if (NOT_JSON.test(expected)) return false;
  let value = payload;
  for (const key of path === '' ? [] : path.split('.')) {
    if (typeof value !== 'object' || value === null) break;
    const fields = value as Record<string, JsonValue>;
    // The key may have been cut off, or have a dot in it.
    const mayHide = ([other, held]: [string, JsonValue]): boolean => held === TRUNCATED || other.startsWith(`${key}.`);
    if (!Object.hasOwn(fields, key)) return !Object.entries(fields).some(mayHide);
    value = fields[key];
  }
  if (typeof value !== 'string' && typeof value !== 'object') return true;
  return !UNKNOWN_CHECK.test(expected) && !REPLACED.test(JSON.stringify(value));
}

/** JSON leaves out a field that is `undefined`, and has `null` for such an item. This puts those back where there are issues. */
function withUndefined(payload: JsonValue | undefined, issues: readonly PayloadIssue[]): unknown {
  const copy = structuredClone(payload);
  for (const { path } of issues) {
    const keys = path.split('.');
    const key = keys.pop() as string;
    const owner = keys.length === 0 ? copy : valueAt(copy as JsonObject, keys.join('.'));
    const isGap = Array.isArray(owner) ? owner[Number(key)] === null : isJsonObject(owner) && !(key in owner);
    if (isGap) Object.assign(owner as object, { [key]: undefined });
  }
  return copy;
}

/** How the payload fails its schema, as a sentence, unless storing it could be the cause. */
export async function schemaProblem(
  catalog: EventCatalog,
  { name, payload }: ReportedEvent,
): Promise<string | undefined> {
  const keys = Object.keys(payload).join();
  // An error, a value that is no object, and a missing payload were all made into an object.
  if (keys === 'error') return undefined;
  const forms = [payload, ...(keys === 'value' || keys === '' ? [payload.value] : [])];
  let problem: string | undefined;
  for (const form of forms) {
    const first = await catalog.validate(name, form);
    const left = first.length === 0 ? first : await catalog.validate(name, withUndefined(form, first));
    const issues = first.filter((issue) => left.some(({ path }) => path === issue.path) && isCertain(issue, form));
    if (issues.length === 0) return undefined;
    problem ??= issues.map(({ path, expected }) => `${path || 'the payload'}: expected ${expected}`).join('; ');
  }
  return `Invalid payload for "${name}": ${problem}.${keys === '' ? ' It is empty, as after an erasure.' : ''}`;
}
