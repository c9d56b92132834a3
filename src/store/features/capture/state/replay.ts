// Applies one row's events in turn, and notes each sign that something is missing.
import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, JsonValue, ReportedEvent } from '../../../../core/index.js';
import { formatTimestamp } from '../../../../core/internal-event.js';
import { FILTERED, isJsonObject, TRUNCATED } from '../../../../core/internal-secrets.js';
import { escapedPartsOf, hasSeparator, olderFormOf } from '../../../events/compound-id.js';
import type { TriggerChange } from '../triggers/gaps.js';
import { rounded } from '../values.js';

export const verbOf = ({ name }: ReportedEvent): string => name.slice(name.lastIndexOf('.') + 1);
export const timeOf = ({ timestamp }: ReportedEvent): string => formatTimestamp(timestamp);
/** `erase` without keys leaves an empty payload, and the tracking never writes one. */
export const isErased = ({ payload }: ReportedEvent): boolean => Object.keys(payload).length === 0;
export const isCut = (value: unknown): boolean => JSON.stringify(value ?? null).includes(TRUNCATED);

const changesOf = ({ payload: { changes } }: ReportedEvent): JsonObject => (isJsonObject(changes) ? changes : {});

const newValuesOf = (event: ReportedEvent): unknown[] =>
  Object.values(changesOf(event)).map((change) => (isJsonObject(change) ? change.to : change));

const without = (row: JsonObject, isLeftOut: (field: string) => boolean): JsonObject =>
  Object.fromEntries(Object.entries(row).filter(([field]) => !isLeftOut(field)));

/** The known value may have been recorded through Prisma or by 0.2, which round it, or under other filter rules. */
const canFollow = (known: JsonValue, from: JsonValue): boolean =>
  isDeepStrictEqual(known, from) ||
  isDeepStrictEqual(known, rounded(from)) ||
  [known, from].includes(FILTERED) ||
  isCut([known, from]);

export class Replay {
  row: JsonObject | null = null;
  /** The last creation or deletion, or else the first event. Nothing before it matters. */
  start: ReportedEvent | undefined;
  last: ReportedEvent | undefined;
  #reason: string | undefined;
  /** The tracked fields whose values the trail does not have. */
  #unknown = new Set<string>();
  /** The types of the tracked fields, if installing the triggers recorded them. */
  #types: ReadonlyMap<string, string> = new Map();
  readonly #id: string;
  /** The id in the form of this release, once an event has shown it. */
  #ownId: string | undefined;
  /** Whether another row has events under the same id in the form of 0.2. */
  #isShared = false;

  constructor(id: string) {
    this.#id = id;
    this.#ownId = olderFormOf(id) === id ? undefined : id;
  }

  get reason(): string | undefined {
    if (this.#reason !== undefined || this.row === null || this.#unknown.size === 0) return this.#reason;
    return `The trail lacks its ${[...this.#unknown].join(', ')}, since a migration changed the table.`;
  }

  /** False for an event of another row. */
  isOwn(event: ReportedEvent): boolean {
    if (event.target?.id === this.#id || verbOf(event) !== 'created') return true;
    return escapedPartsOf(this.#id).every((part) => newValuesOf(event).includes(part));
  }

  /** Why `event` cannot be the row's next change, if it cannot. */
  conflictWith(event: ReportedEvent): string | undefined {
    const { row } = this;
    if (isErased(event)) return `What changed at ${timeOf(event)} has been erased.`;
    if (verbOf(event) === 'created')
      return row ? `It was created again at ${timeOf(event)}, and not seen deleted.` : undefined;
    if (row === null) return `Its creation, before ${timeOf(event)}, is not in the trail.`;
    for (const [field, change] of Object.entries(changesOf(event))) {
      const [known, from] = [row[field], isJsonObject(change) ? change.from : undefined];
      if (known === undefined || from === undefined || canFollow(known, from)) continue;
      return `A change to its ${field}, before ${timeOf(event)}, is not in the trail.`;
    }
    return undefined;
  }

  apply(event: ReportedEvent): void {
    const verb = verbOf(event);
    const isAmbiguous = this.#isAmbiguous(event);
    if (!this.isOwn(event)) return;
    if (isAmbiguous) this.#reason = 'Another row has the same id, if the colons in their parts are not escaped.';
    else this.#reason = verb === 'deleted' ? undefined : (this.#reason ?? this.conflictWith(event));
    if (verb === 'created' || verb === 'deleted' || this.start === undefined)
      [this.start, this.#unknown] = [event, new Set()];
    this.last = event;
    this.row = verb === 'deleted' ? null : this.#changed({ ...(verb === 'created' ? {} : this.row) }, event);
  }

  /** Follows a change to the table's triggers or columns. A field that gets another type has lost its value. */
  pass(turn: TriggerChange): void {
    const before = this.#types;
    if (turn.kind === 'installed') this.#types = turn.types;
    if (this.row === null) return;
    if (turn.kind === 'replaced') this.#reason ??= 'Columns of its table were replaced or reordered.';
    if (turn.kind === 'dropped' && Object.hasOwn(this.row, turn.field)) {
      this.row = without(this.row, (field) => field === turn.field);
      this.#unknown.add(turn.field);
    }
    if (turn.kind !== 'installed') return;
    const { types } = turn;
    const row = (this.row = without(
      this.row,
      (field) => !types.has(field) || (before.has(field) && before.get(field) !== types.get(field)),
    ));
    this.#unknown = new Set([...types.keys()].filter((field) => !Object.hasOwn(row, field)));
  }

  #changed(row: JsonObject, event: ReportedEvent): JsonObject {
    for (const [field, change] of Object.entries(changesOf(event))) {
      // A marker for a JSON value or a text says that only its hidden parts changed.
      const isKept = change === FILTERED && JSON.stringify(row[field] ?? null).includes(FILTERED);
      if (!isKept) row[field] = (isJsonObject(change) ? change.to : change) as JsonValue;
      this.#unknown.delete(field);
    }
    const unrecorded = [event.payload.unrecorded ?? []].flat().filter((field) => row[field as string] !== FILTERED);
    for (const field of unrecorded) this.#unknown.add(field as string);
    return without(row, (field) => unrecorded.includes(field));
  }

  /** Whether the event may be that of another row, whose id has the same older form. */
  #isAmbiguous(event: ReportedEvent): boolean {
    const id = event.target?.id ?? '';
    const isOlder = olderFormOf(id) === id;
    const isCreation = verbOf(event) === 'created';
    const isPartWithColon = (value: unknown): boolean =>
      typeof value === 'string' && value !== id && hasSeparator(value) && id.includes(value);
    if (!isOlder) this.#isShared ||= (this.#ownId ??= id) !== id;
    else if (isCreation)
      this.#isShared ||= !this.isOwn(event) || (this.row !== null && newValuesOf(event).some(isPartWithColon));
    return this.#isShared && (id === this.#id ? isOlder : !(isOlder && isCreation));
  }
}
