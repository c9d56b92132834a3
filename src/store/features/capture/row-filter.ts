// Hides in a row's changes what `notify` would hide in `{ modelName: row }`.
import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue } from '../../../core/index.js';
import { filteredCopy, filterOf, type ReporterHandle, textLimitOf } from '../../../core/internal.js';
import {
  DEFAULT_FILTER,
  DEFAULT_LIMITS,
  FILTERED,
  hidesValues,
  isJsonObject,
  type KeyFilter,
  namingFields,
  Snapshot,
  TRUNCATED,
} from '../../../core/internal-secrets.js';
import type { CapturedColumn, Column, Definition } from '../../dialects/definition.js';
import type { Row } from './plan.js';
import { idText, sameValue, withDigits } from './values.js';

/** By field: `{ from, to }`, or a marker in its place. */
export type Changes = Record<string, { from?: unknown; to?: unknown } | string>;

type Side = JsonValue | undefined;

const SIDES = ['from', 'to'] as const;
const LONGEST_NAME = 100;
const SAMPLES: Readonly<Record<string, unknown>> = {
  Int: 123456,
  Float: 123456,
  BigInt: '123456',
  Decimal: '123456',
  Boolean: true,
  Flag: true,
  DateTime: new Date(0),
};

/** A field's value, where only a cut copy can lack the field. */
const valueIn = (copy: Side, field: string): JsonValue => {
  const value = isJsonObject(copy) ? copy[field] : copy;
  return value === undefined ? TRUNCATED : value;
};

/** What is left of a value under a key such as `tokenStatus` or `tokenUserId`. */
function asFieldOfSecret(field: string, value: JsonValue): JsonValue {
  const key = `token ${/^(uu|gu|cu|ul)id$/i.test(field) ? 'id' : field}`;
  return valueIn(new Snapshot(DEFAULT_FILTER, DEFAULT_LIMITS).of({ [key]: value }), key);
}

/** The paths inside a JSON value at which a hidden part has changed. */
function* hiddenChanges(before: unknown, after: unknown, from: Side, to: Side, path: string[] = []): Generator<string> {
  if (typeof from === 'string' && from === to && from.includes(FILTERED) && !sameValue(before, after))
    yield path.join('.');
  if (typeof from !== 'object' || typeof to !== 'object' || from === null || to === null) return;
  for (const [key, inner] of Object.entries(from)) {
    const [old, now] = [before, after].map((side) => (Object(side) as Row)[key]);
    if (Object.hasOwn(to, key)) yield* hiddenChanges(old, now, inner, (to as JsonObject)[key], [...path, key]);
  }
}

/** For the rows of one model, with the reporter's present rules. */
export class RowFilter {
  /** The fields that can say that another holds a secret, as `name` does for `value`. */
  readonly namingFields: readonly string[];
  readonly #handle: ReporterHandle;
  readonly #key: string;
  readonly #columns: readonly Column[];
  readonly #idFields: readonly string[];
  /** The fields that the client omits. One of them that could name a secret is taken to. */
  readonly #unread: readonly string[];
  readonly #secrets = new WeakMap<KeyFilter, Set<string>>();

  constructor(
    handle: ReporterHandle,
    model: string,
    columns: readonly Column[],
    idFields: readonly string[],
    unread: readonly string[] = [],
  ) {
    const canName = (field: string): boolean =>
      columns.some((column) => column.field === field && (column.type === 'String' || column.type === 'Enum'));
    this.namingFields = namingFields(columns.map(({ field }) => field))?.filter(canName) ?? [];
    this.#handle = handle;
    this.#key = model.replace(/^./, (first) => first.toLowerCase());
    this.#columns = columns;
    this.#idFields = idFields;
    this.#unread = unread;
  }

  /** Whether a column is hidden whatever it holds, so that a trigger need never copy it. */
  isSecret(field: string): boolean {
    const filter = filterOf(this.#handle);
    const secrets =
      this.#secrets.get(filter) ??
      new Set(this.#columns.filter((column) => this.#hidesSample(filter, column)).map((column) => column.field));
    this.#secrets.set(filter, secrets);
    return secrets.has(field);
  }

  /** Whether a field is hidden or pseudonymized, and so must not show in a target's id. */
  hidesId(field: string): boolean {
    return this.#shown(field, '', 'to', {}) !== '';
  }

  /** A column as the triggers are to treat it. */
  captured(column: Column, role: { isNeeded: boolean; isIgnored: boolean }): CapturedColumn {
    const { field, name, type, isList, mapped } = column;
    const secret = this.isSecret(field);
    return {
      field,
      name,
      type,
      ...(isList && { isList }),
      ...(mapped && { mapped }),
      ...(secret && { isSecret: true }),
      ...(role.isNeeded && !secret && { isNeeded: true }),
      ...(this.hidesId(field) && { hidesId: true }),
      ...(role.isIgnored && { isIgnored: true }),
    };
  }

  /** What the triggers copy, and whether only the application can make events of that. */
  capturing(
    roleOf: (field: string) => { isNeeded: boolean; isIgnored: boolean },
    hasGroup: boolean,
  ): Pick<Definition, 'columns' | 'needsApp'> {
    const rules = filterOf(this.#handle);
    const columns = this.#columns.flatMap((column) => {
      const { isNeeded, isIgnored } = roleOf(column.field);
      return isIgnored && !isNeeded ? [] : this.captured(column, { isNeeded: isNeeded || hasGroup, isIgnored });
    });
    return { columns, needsApp: hasGroup || rules.hasListedKeys || rules.hasValuePatterns };
  }

  /** A field as it stands in a target's id. Digits that pass for a card's, and matches of `filterValues`, stay. */
  idPart(field: string, row: Row): string {
    const text = idText(row[field]);
    if (this.isSecret(field)) return FILTERED;
    if (typeof row[field] !== 'string' || /^\d*$/.test(text) || filterOf(this.#handle).hideMatches(text) !== text)
      return text;
    return JSON.stringify(this.#shown(field, text, 'to', row)).includes(FILTERED) ? FILTERED : text;
  }

  /** `before` and `after` are what is known of the whole row. */
  changes(changes: Changes, before: Row, after: Row): JsonObject {
    const entries = Object.entries(changes).map(([field, change]): [string, JsonValue] => {
      if (this.isSecret(field)) return [field, FILTERED];
      return [field, typeof change === 'string' ? change : this.#change(field, change, { from: before, to: after })];
    });
    return Object.fromEntries(entries);
  }

  #change(field: string, change: Exclude<Changes[string], string>, rows: Record<'from' | 'to', Row>): JsonValue {
    const sides = SIDES.filter((side) => change[side] !== undefined);
    let shown: JsonObject = Object.fromEntries(
      sides.map((side) => [side, this.#shown(field, withDigits(change[side]), side, rows[side])]),
    );
    const text = JSON.stringify(shown);
    // The two sides share the limit.
    if (text.length > textLimitOf(this.#handle)) shown = filteredCopy(this.#handle, shown);
    if (!text.includes(FILTERED)) return shown;
    const { from, to } = shown;
    if (sides.every((side) => shown[side] === FILTERED) || isDeepStrictEqual(from, to)) return FILTERED;
    const filtered = [...hiddenChanges(change.from, change.to, from, to)];
    return filtered.length === 0 ? shown : { ...shown, filtered };
  }

  /** Under a name such as `tokenTtl` or `passwordStrength`, the value decides. */
  #hidesSample(filter: KeyFilter, { field, type }: Column): boolean {
    const rule = filter.ruleFor(field);
    const goesByValue = rule === 'label' || (rule === 'measure' && !(type === 'String' && /tokens$/i.test(field)));
    const sample = goesByValue && type !== 'Json' ? 7 : (SAMPLES[type] ?? 'sample');
    return JSON.stringify(this.#shown(field, sample, 'to', {})).includes(FILTERED);
  }

  /** Filters each field by itself, so that a large one does not use up the limits of the others. */
  #shown(field: string, value: unknown, side: string, row: Row): JsonValue {
    const handle = this.#handle;
    const filter = filterOf(handle);
    const names = this.namingFields.filter((name) => name !== field && String(row[name]).length <= LONGEST_NAME);
    const shown = this.#underModel(filter, field, {
      ...Object.fromEntries(names.map((name) => [name, this.#unread.includes(name) ? 'secret' : row[name]])),
      [field]: value,
    });
    if (!filter.hasListedKeys) return shown;
    // A rule may also name the place in the event, as `changes.email` does.
    const hasSide = filter.usesPaths && filter.ruleFor(field) === undefined && filter.ruleFor(side) === undefined;
    const copy = valueIn(
      filteredCopy(handle, { changes: { [field]: hasSide ? { [side]: shown } : shown } }).changes,
      field,
    );
    return hasSide ? valueIn(copy, side) : copy;
  }

  /**
   * `notify` hides all of an `apiKey`, which would leave its rows without a history. So in such a model the ids, flags,
   * times, counts and labels stay. An id is hidden by its own name or path, and never by its model's name.
   */
  #underModel(filter: KeyFilter, field: string, fields: Row): JsonValue {
    const key = this.#key;
    const strict = valueIn(filteredCopy(this.#handle, { [key]: fields })[key], field);
    const rule = filter.ruleAt(key, filter.ruleFor(key));
    const namesSecret = hidesValues(rule) && rule !== 'listed' && rule !== 'pseudonym' && rule !== 'weak';
    const isExempt = namesSecret || (hidesValues(rule) && rule !== 'weak' && this.#idFields.includes(field));
    if (!isExempt || filter.hidesPath(`${key}.${field}`)) return strict;
    const own = valueIn(filteredCopy(this.#handle, fields), field);
    return namesSecret && !isDeepStrictEqual(own, strict) ? asFieldOfSecret(field, own) : own;
  }
}
