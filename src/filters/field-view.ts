// What one reader may see of an event. A filter is tested on that alone, or its results would give the rest away.
import type { JsonObject, JsonValue, ReportedEvent } from '../core/index.js';
import { type DraftEvent, withToJson } from '../core/internal-event.js';
import { setField } from '../core/internal-secrets.js';
import { type Field, OTHER_NAMES } from './fields.js';
import type { Term } from './terms.js';

interface Rule {
  readonly path: readonly string[];
  readonly isShown: boolean;
}

const ALWAYS_SHOWN = ['id', 'time', 'name', 'level'];
/** The frames of a stack that was stored as text under another key. */
const FRAMES = /\n {2,8}at .*/g;
const SECTIONS = ['payload', 'context', 'tags'] as const;
/** The other parts of an event, by their names in a filter. */
const PARTS = {
  message: 'message',
  source: 'source',
  duration: 'durationMs',
  actor: 'actor',
  target: 'target',
  group: 'group',
  parent: 'parentId',
  sourceLocation: 'sourceLocation',
} as const;
const NAMES = [...ALWAYS_SHOWN, ...Object.keys(PARTS), 'stack', ...SECTIONS];
const PATHS = new Map([...OTHER_NAMES, ['requestId', 'context.requestId']]);

function ruleOf(text: unknown): Rule {
  const name = typeof text === 'string' ? text.replace(/^-/, '') : '';
  const path = (PATHS.get(name) ?? name).split('.');
  const [first = '', ...keys] = path;
  const isShown = name === text;
  const isKnown = keys.length === 0 ? NAMES.includes(first) : SECTIONS.some((section) => section === first);
  if (!isKnown || keys.some((key) => !/^(\*|[^*"[]+)$/.test(key))) {
    throw new TypeError(
      `"fields" cannot have ${JSON.stringify(text)}. Give ${NAMES.join(', ')} or a path such as payload.items.*.sku.`,
    );
  }
  if (!isShown && ALWAYS_SHOWN.includes(first)) throw new TypeError(`"fields" cannot hide ${ALWAYS_SHOWN.join(', ')}.`);
  return { path, isShown };
}

const overlaps = (rule: Rule, path: readonly string[]): boolean =>
  rule.path.every((key, at) => at >= path.length || key === '*' || key === path[at]);

/** A key may have dots of its own, and a filter finds it by the same path. */
const pathOf = ({ name, path }: Field): string[] =>
  (path ? [path.section, ...path.keys].join('.') : (PATHS.get(name) ?? name)).split('.');

export class FieldView {
  readonly #rules: readonly Rule[];
  readonly #showsOthers: boolean;
  readonly #showsStacks: boolean;

  /** Throws a `TypeError` for a name that is no field, since a misspelt `-stack` must not show the stacks. */
  constructor(fields: unknown) {
    if (!Array.isArray(fields))
      throw new TypeError('"fields" must be a list of fields, or a function that returns one.');
    const rules = fields.map(ruleOf);
    this.#showsOthers = rules.length > 0 && rules.every(({ isShown }) => !isShown);
    // The longest path decides, and of two that are as long, the one that hides.
    this.#rules = [...ALWAYS_SHOWN.map(ruleOf), ...rules].sort(
      (a, b) => b.path.length - a.path.length || Number(a.isShown) - Number(b.isShown),
    );
    this.#showsStacks = this.shows(['stack']);
  }

  /** Whether a value at this path is shown, if it has no parts. */
  shows(path: readonly string[]): boolean {
    if (path.length > 1 && path.includes('stack') && !this.#showsStacks) return false;
    return (
      this.#rules.find((rule) => rule.path.length <= path.length && overlaps(rule, path))?.isShown ?? this.#showsOthers
    );
  }

  /** Whether a field always has the same value in the shown event as in the stored one. */
  showsWhole(field: Field): boolean {
    if (field.name === 'about') return ['actor', 'target', 'group'].every((role) => this.shows([role]));
    const path = pathOf(field);
    if (!NAMES.includes(path[0] as string) || !this.shows(path)) return false;
    return field.path === undefined || (this.#showsStacks && !this.#hasRuleBelow(path, false));
  }

  /** Whether nothing of a field can ever be seen. */
  hides(field: Field): boolean {
    const path = pathOf(field);
    if (field.name === 'origin') return !this.#showsStacks && !this.shows(['sourceLocation']);
    return NAMES.includes(path[0] as string) && !this.shows(path) && !this.#hasRuleBelow(path, true);
  }

  show(event: ReportedEvent): ReportedEvent {
    const { id, timestamp, level, name } = event;
    const shown: DraftEvent = { id, timestamp, level, name, payload: {}, tags: {}, context: {} };
    for (const section of SECTIONS) shown[section] = (this.#partOf(event[section], [section]) ?? {}) as JsonObject;
    for (const [field, key] of Object.entries(PARTS)) {
      if (event[key] !== undefined && this.shows([field])) Object.assign(shown, { [key]: event[key] });
    }
    return withToJson(shown);
  }

  /** Terms that select what these would, if the hidden parts had never been stored. */
  limitTerms(terms: readonly Term[]): Term[] {
    return terms.flatMap((term) => {
      const { field, operator, values = [], negated } = term;
      if (term.range !== undefined || (field !== undefined && this.showsWhole(field))) return term;
      // No object equals such a value, so what is hidden inside one makes no difference.
      const isExact =
        operator === '=' && values.every(({ text, parts }) => parts.length === 1 && !/^[[{]|\n/.test(text));
      if (field?.path !== undefined && isExact && this.shows(pathOf(field)) && !/\.(\d+|length)$/.test(field.name))
        return term;
      const onShown: Term = { matches: (event) => term.matches(this.show(event)) };
      // Hiding can only take matches away from these, so the database can still narrow the search.
      const isNarrowed = !negated && (term.text !== undefined || (field?.name === 'about' && operator === '='));
      return isNarrowed ? [term, onShown] : onShown;
    });
  }

  #hasRuleBelow(path: readonly string[], isShown: boolean): boolean {
    return this.#rules.some(
      (rule) => rule.isShown === isShown && rule.path.length > path.length && overlaps(rule, path),
    );
  }

  #partOf(value: JsonValue, path: readonly string[]): JsonValue | undefined {
    const isShown = this.shows(path);
    if (typeof value === 'string' && isShown && !this.#showsStacks) return value.replace(FRAMES, '');
    if (typeof value !== 'object' || value === null) return isShown ? value : undefined;
    if (!isShown && !this.#hasRuleBelow(path, true)) return undefined;
    const parts = Object.entries(value).map(
      ([key, inner]) => [key, this.#partOf(inner, [...path, ...key.split('.')])] as const,
    );
    if (!isShown && parts.every(([, part]) => part === undefined)) return undefined;
    if (Array.isArray(value)) return parts.map(([, part]) => part ?? null);
    const object: JsonObject = {};
    for (const [key, part] of parts) if (part !== undefined) setField(object, key, part);
    return object;
  }
}
