// The fields that a filter can name, and how each is read from an event.
import type { JsonValue, ReportedEvent } from '../core/index.js';
import { errorIn, originOf } from '../core/internal-secrets.js';
import { valueAt } from '../core/internal-event.js';
import { refToText } from '../formats/text/ref-text.js';
import { fingerprintOf } from './fingerprint.js';
import { splitTerms, writePath } from './syntax.js';

export type Section = 'payload' | 'context' | 'tags';

export interface Field {
  /** As it is typed. */
  readonly name: string;
  /** How its values are written and compared. */
  readonly kind: 'text' | 'json' | 'level' | 'ref' | 'time' | 'duration';
  /** Set for a field inside the payload, the context or the tags. */
  readonly path?: { readonly section: Section; readonly keys: readonly string[] };
  /** Its values in an event: none or one, and for `about` up to three. A reference or a time is given as text. */
  readonly read: (event: ReportedEvent) => JsonValue[];
}

const listOf = (value: JsonValue | undefined): JsonValue[] => (value === undefined ? [] : [value]);

function field(name: string, kind: Field['kind'], read: (event: ReportedEvent) => JsonValue | undefined): Field {
  return { name, kind, read: (event) => listOf(read(event)) };
}

function refField(name: string, roles: readonly ('actor' | 'target' | 'group')[]): Field {
  const read: Field['read'] = (event) => [...new Set(roles.flatMap((role) => event[role] ?? []).map(refToText))];
  return { name, kind: 'ref', read };
}

export function requestIdOf({ context: { requestId } }: Pick<ReportedEvent, 'context'>): string | undefined {
  return typeof requestId === 'string' || typeof requestId === 'number' ? String(requestId) : undefined;
}

export const FIELDS: ReadonlyMap<string, Field> = new Map(
  [
    field('name', 'text', ({ name }) => name),
    field('level', 'level', ({ level }) => level),
    refField('about', ['actor', 'target', 'group']),
    refField('actor', ['actor']),
    refField('target', ['target']),
    refField('group', ['group']),
    field('source', 'text', ({ source }) => source),
    field('message', 'text', ({ message }) => message),
    field('duration', 'duration', ({ durationMs }) => durationMs),
    field('time', 'time', ({ timestamp }) => String(timestamp)),
    field('error', 'text', (event) => errorIn(event)?.name),
    field('origin', 'text', originOf),
    field('fingerprint', 'text', fingerprintOf),
    field('requestId', 'text', requestIdOf),
    field('parent', 'text', ({ parentId }) => parentId),
    field('id', 'text', ({ id }) => id),
  ].map((each) => [each.name, each]),
);

/** The names that an event's JSON has for them. */
export const OTHER_NAMES: ReadonlyMap<string, string> = new Map([
  ['durationMs', 'duration'],
  ['timestamp', 'time'],
  ['parentId', 'parent'],
]);

export function pathField(section: Section, keys: readonly string[]): Field {
  const dotted = keys.join('.');
  const name = `${section}.${writePath(keys)}`;
  return { ...field(name, 'json', (event) => valueAt(event[section], dotted, keys)), path: { section, keys } };
}

/** The field for a name that has been split at its dots. */
export function findField([first = '', ...keys]: readonly string[]): Field | undefined {
  if (keys.length === 0) return FIELDS.get(OTHER_NAMES.get(first) ?? first);
  const section = first === 'tag' ? 'tags' : first;
  return section === 'payload' || section === 'context' || section === 'tags' ? pathField(section, keys) : undefined;
}

/** The field that a name stands for, as in `payload."first name"`. */
export function fieldNamed(name: string): Field | undefined {
  try {
    const [term, ...others] = splitTerms(`${name}=*`);
    return term === undefined || term.negated || others.length > 0 || term.fieldSpan.end < name.length
      ? undefined
      : findField(term.keys);
  } catch {
    return undefined;
  }
}
