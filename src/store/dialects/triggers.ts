// What the triggers of every database share. Each writes one row to eventrail_changes. Its `fields` are JSON arrays with
// commas between them: [field, old text, new text], or [field] alone for a secret or for a value that is too large.
// Two more kinds of array start with a text that is no field's name, so that a reader of 0.2 passes over them:
// - ["?field"]: the column could not be read;
// - ["~", token, ...fields]: the deletion and the creation with this token are one row that moved to another partition.
//   The creation lists the secret fields that did not change.
import { literal } from './statements.js';
import { type CapturedColumn, type Definition, shortHash } from './definition.js';

export interface Action {
  readonly statement: string;
  readonly verb: string;
  readonly rows: readonly [old: 'OLD' | undefined, next: 'NEW' | undefined];
}

export const ACTIONS: readonly Action[] = [
  { statement: 'INSERT', verb: 'created', rows: [undefined, 'NEW'] },
  { statement: 'UPDATE', verb: 'updated', rows: ['OLD', 'NEW'] },
  { statement: 'DELETE', verb: 'deleted', rows: ['OLD', undefined] },
];

export const UNREAD = '?';
export const MOVE = '~';

/** The one `fault` from a dialect's `list` that leaves wrong values in the trail. */
export const NULL_FOR_VIRTUAL = 'record virtual generated columns as null';

export const INSERT = 'INSERT INTO eventrail_changes (at_us, capture_id, verb, fields, scope)';

/** It comes from the model, so that it stays the same when the table is renamed. Names have at most 63 bytes. */
export function baseName({ model, link }: Definition): string {
  const name = link === undefined ? model : `${model}__${link.field}`;
  return `eventrail_${Buffer.byteLength(name) > 40 ? name.replace(/\W/g, '').slice(0, 24) + shortHash(name) : name}`;
}

export const nameFor = (definition: Definition, { verb }: Action): string => `${baseName(definition)}_${verb}`;

export const compared = ({ columns }: Definition): CapturedColumn[] => columns.filter(({ isIgnored }) => !isIgnored);

/** The SQL for the array that says that a column could not be read. */
export const unread = (makeArray: string, field: string): string => `${makeArray}(${literal(UNREAD + field)})`;

export function entry(makeArray: string, { field, isSecret }: CapturedColumn, texts: readonly string[]): string {
  return `${makeArray}(${[literal(field), ...(isSecret ? [] : texts)].join(', ')})`;
}

/** For a database with a trigger for each kind of statement. */
export const namePerAction = (definition: Definition): string[] => ACTIONS.map((action) => nameFor(definition, action));
