import type { ReportedEvent } from '../../core/index.js';
import { checkOptionNames } from '../../core/internal-runtime.js';
import { DEFAULT_LIMITS, NO_FILTER, setField, Snapshot } from '../../core/internal-secrets.js';

/** What a format writes for one event, before it is encoded. */
export type LogRecord = Record<string, unknown>;

/** Changes to each record, made in this order. A field is named by its dotted path in the format's own record. */
export interface FieldOptions {
  /** `['sourceLocation', 'context.pid']` */
  drop?: readonly string[] | undefined;
  /** `{ timestamp: 'ts', 'context.requestId': 'requestId' }` */
  rename?: Readonly<Record<string, string>> | undefined;
  /** `{ app: 'shop' }`. The whole, or any value, may be a function of the event. */
  add?: Readonly<Record<string, AddedValue>> | ((event: ReportedEvent) => object | undefined) | undefined;
}

type AddedValue = ((event: ReportedEvent) => unknown) | string | number | boolean | object | null | undefined;

/** Returns a changed copy of the record. It never mutates the event, which other subscribers share. */
export type FieldEditor = (record: object, event: ReportedEvent) => LogRecord;

export function isRecord(value: unknown): value is LogRecord {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

const isPath = (value: unknown): boolean => typeof value === 'string' && value !== '';

/** The keys that lead to a field. A key may itself hold dots, as `log.level` does in ECS. */
function keysTo(record: LogRecord, path: string): string[] | undefined {
  if (Object.hasOwn(record, path)) return record[path] === undefined ? undefined : [path];
  for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1)) {
    const key = path.slice(0, dot);
    const inner = Object.hasOwn(record, key) ? record[key] : undefined;
    const rest = isRecord(inner) ? keysTo(inner, path.slice(dot + 1)) : undefined;
    if (rest !== undefined) return [key, ...rest];
  }
  return undefined;
}

function valueBy(record: LogRecord, keys: readonly string[]): unknown {
  return keys.reduce<unknown>((value, key) => (value as LogRecord)[key], record);
}

/** The value at a dotted path, or `undefined`. */
function fieldAt(record: LogRecord, path: string): unknown {
  const keys = keysTo(record, path);
  return keys && valueBy(record, keys);
}

function without(record: LogRecord, [key = '', ...rest]: readonly string[]): LogRecord {
  const { [key]: inner, ...others } = record;
  return rest.length === 0 ? others : { ...record, [key]: without(inner as LogRecord, rest) };
}

function withValue(record: LogRecord, [key = '', ...rest]: readonly string[], value: unknown): LogRecord {
  const inner = Object.hasOwn(record, key) ? record[key] : undefined;
  return { ...record, [key]: rest.length === 0 ? value : withValue(isRecord(inner) ? inner : {}, rest, value) };
}

function put(record: LogRecord, path: string, value: unknown): LogRecord {
  return withValue(record, keysTo(record, path) ?? path.split('.'), value);
}

function drop(record: LogRecord, path: string): LogRecord {
  const keys = keysTo(record, path);
  return keys === undefined ? record : without(record, keys);
}

/** Applies all renames at once, so two fields can swap names. A rename within the top level keeps the key order. */
function renameAll(record: LogRecord, renames: ReadonlyMap<string, string>): LogRecord {
  const moves = [...renames].filter(([from, to]) => !Object.hasOwn(record, from) || to.includes('.'));
  const kept = moves.reduce((left, [from]) => drop(left, from), record);
  let renamed: LogRecord = {};
  for (const [key, value] of Object.entries(kept)) {
    const to = renames.get(key);
    if (value !== undefined && (to !== undefined || !Object.hasOwn(renamed, key)))
      setField<unknown>(renamed, to ?? key, value);
  }
  for (const [from, to] of moves) {
    const value = fieldAt(record, from);
    if (value !== undefined) renamed = put(renamed, to, value);
  }
  return renamed;
}

function addAll(record: LogRecord, add: NonNullable<FieldOptions['add']>, event: ReportedEvent): LogRecord {
  let edited = record;
  for (const [path, given] of Object.entries((typeof add === 'function' ? add(event) : add) ?? {})) {
    const computed: unknown = typeof given === 'function' ? (given as (event: ReportedEvent) => unknown)(event) : given;
    // Added fields are not filtered: the user wants them written, even a log service's `token`.
    const value = new Snapshot(NO_FILTER, DEFAULT_LIMITS).of(computed);
    if (value !== undefined) edited = put(edited, path, value);
  }
  return edited;
}

/** Checks that `paths` is a list of dotted paths. `option` names it in the error. */
export function checkPaths(paths: unknown, option: string): void {
  if (Array.isArray(paths) && paths.every(isPath)) return;
  throw new TypeError(`The option "${option}" must be a list of fields, such as ['sourceLocation', 'context.pid'].`);
}

/** Validates the options and returns the function that applies them. */
export function fieldEditor(options: FieldOptions): FieldEditor {
  checkOptionNames(options, ['drop', 'rename', 'add'], 'the option "fields"');
  const { drop: dropped = [], rename = {}, add } = options;
  checkPaths(dropped, 'fields.drop');
  if (!isRecord(rename) || !Object.values(rename).every(isPath)) {
    throw new TypeError(`The option "fields.rename" must be an object such as { timestamp: 'ts' }.`);
  }
  if (add !== undefined && typeof add !== 'function' && !isRecord(add)) {
    throw new TypeError('The option "fields.add" must be an object, or a function that returns one.');
  }
  const renames = new Map(Object.entries(rename));
  return (record, event) => {
    const kept = dropped.reduce(drop, record as LogRecord);
    const renamed = renames.size === 0 ? kept : renameAll(kept, renames);
    return add === undefined ? renamed : addAll(renamed, add, event);
  };
}
