// What an event looks like once a person has been erased from it.
import type { JsonObject, JsonValue, Ref, ReportedEvent } from '../../../core/index.js';
import type { DraftEvent } from '../../../core/internal-event.js';
import {
  changeLeaves,
  FILTERED,
  hideFormSecrets,
  hideLabelledValues,
  isErrorCopy,
  isMarker,
  KeyFilter,
  type KeyRule,
  OWN_CONTEXT_FIELDS,
  OWN_ERROR_FIELDS,
  OWN_PAYLOAD_FIELDS,
  setField,
  wordsOf,
} from '../../../core/internal-secrets.js';
import { storableText } from '../../../formats/text/storable-text.js';
import { type Role, ROLES } from '../../events/row.js';
import type { People, Person } from './people.js';
import { PersonalValues } from './personal-values.js';

/** As in `filterParameters`. `undefined` stands for everything. */
export type Keys = readonly (string | RegExp)[] | undefined;

export interface Erasure {
  readonly keys: Keys;
  readonly people: People;
}

/** The rules of `filterParameters`, which also note each value that they remove from a text. */
class NotingFilter extends KeyFilter {
  values: PersonalValues | undefined;

  constructor(keys: NonNullable<Keys>) {
    // The keys of `pseudonymize` match whole words. As a part of a key, `ip` would also match `description`.
    super({ filterSecrets: false, filterParameters: keys, pseudonymize: { keys: ['ip', 'userAgent'], secret: '' } });
  }

  override replacement(_rule: KeyRule, text: string): string {
    if (!isMarker(text)) this.values?.add(text, FILTERED);
    return FILTERED;
  }
}

const filters = new WeakMap<object, NotingFilter>();

/** The first of two walks over an event: it removes values by their key, and notes them. */
class KeyScrubber {
  readonly #filter: NotingFilter;
  readonly #values: PersonalValues;
  readonly #people: People;
  readonly #event: ReportedEvent;

  constructor(keys: NonNullable<Keys>, values: PersonalValues, people: People, event: ReportedEvent) {
    this.#filter = filters.get(keys) ?? new NotingFilter(keys);
    filters.set(keys, this.#filter);
    this.#filter.values = this.#values = values;
    this.#people = people;
    this.#event = event;
  }

  text(text: string): string {
    return hideLabelledValues(hideFormSecrets(text, this.#filter), this.#filter);
  }

  object(source: JsonObject, path?: string, own?: ReadonlySet<string>): JsonObject {
    const kept = isErrorCopy(Object.keys(source), source) ? OWN_ERROR_FIELDS : own;
    const copy: JsonObject = {};
    for (const [key, value] of Object.entries(source)) {
      const inner = path === undefined ? key : `${path}.${key}`;
      const rule = this.#filter.ruleAt(inner, kept?.has(key) ? undefined : this.#filter.ruleFor(key));
      const isRemoved = rule === 'listed' || (rule !== undefined && value !== null && typeof value !== 'boolean');
      if (isRemoved) changeLeaves(structuredClone(value), (leaf) => this.#filter.replacement(rule, String(leaf)));
      setField(copy, key, isRemoved ? FILTERED : this.#value(value, inner));
    }
    return copy;
  }

  #value(value: JsonValue, path: string): JsonValue {
    if (value === null || typeof value === 'boolean') return value;
    if (Array.isArray(value)) return value.map((item) => this.#value(item, path));
    if (typeof value === 'object') return this.object(value, path);
    const person = this.#people.withId(String(value)).find((each) => this.#holdsIdOf(each, path));
    if (person === undefined) return typeof value === 'string' ? this.text(value) : value;
    this.#values.add(person.ref.id, person.pseudonym, true);
    return person.pseudonym;
  }

  /** A 7 is user 7 under `userId` or `user.id`, or as the `id` of an event about that user. Elsewhere it may be anything. */
  #holdsIdOf(person: Person, path: string): boolean {
    const words = wordsOf(path.replace(/\.(from|to)$/, '')).join(' ');
    const { target, payload } = this.#event;
    if (words === 'params id' && typeof payload.path === 'string') {
      if (this.#people.withoutShortIds(payload.path).includes(person.pseudonym)) return true;
    }
    if (/^(changes |params )?id$/.test(words)) return this.#people.find(target) === person;
    return new RegExp(`(^| )${wordsOf(person.ref.type).join(' ')}s?( ids?)?$`).test(words);
  }
}

/** A reference of an erased person's type with another id is someone else, however alike the two ids are. */
function idAfterErasure(role: Role, ref: Ref, people: People, values: PersonalValues): string {
  const person = people.find(ref);
  if (person !== undefined) return person.pseudonym;
  if (!people.types.has(storableText(ref.type))) return values.outOfId(ref.id);
  return role === 'actor' ? ref.id : (values.replacementOf(ref.id) ?? ref.id);
}

/** A copy of the event without the personal data. Doing it again changes nothing. */
export function scrub(event: ReportedEvent, { keys, people }: Erasure): ReportedEvent {
  const { message, ...rest } = event;
  const copy: DraftEvent = { ...rest, payload: {}, tags: {}, context: {} };
  const values = new PersonalValues(people);
  if (keys !== undefined) {
    const scrubber = new KeyScrubber(keys, values, people, event);
    const payload = scrubber.object(event.payload, undefined, OWN_PAYLOAD_FIELDS.get(event.name));
    const tags = scrubber.object(event.tags);
    const context = scrubber.object(event.context, undefined, OWN_CONTEXT_FIELDS);
    if (message !== undefined) copy.message = values.outOfText(scrubber.text(message));
    copy.payload = values.outOfObject(payload);
    copy.tags = values.outOfObject(tags);
    copy.context = values.outOfObject(context, OWN_CONTEXT_FIELDS);
  }
  // It holds nothing personal, and people often ask for their own erasure.
  if (event.name === 'eventrail.erased') copy.payload = event.payload;
  // A handler's error may quote anything about the person, under no key.
  if (event.name === 'eventrail.handler.failed' && 'error' in copy.payload) copy.payload.error = FILTERED;
  for (const role of ROLES) {
    const ref = event[role];
    if (ref !== undefined) copy[role] = { type: ref.type, id: idAfterErasure(role, ref, people, values) };
  }
  return copy;
}
