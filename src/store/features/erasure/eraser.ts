import { isDeepStrictEqual } from 'node:util';
import type { JsonObject, Ref, ReportedEvent } from '../../../core/index.js';
import { sleep } from '../../../core/internal-runtime.js';
import type { Database } from '../../database/database.js';
import { TABLES_NOTICED_MS } from '../../database/late-tables.js';
import { oneOf, slicesOf, sql } from '../../dialects/sql.js';
import type { EventTable } from '../../events/event-table.js';
import type { EventSession, Filter } from '../../events/query/filter.js';
import { keyIn, MAX_INDEX_RANGES, refsFilter } from '../../events/query/key-filters.js';
import { Scan } from '../../events/query/scan.js';
import { type Assignments, BATCH_ROWS, type Change, type Editor } from '../../events/removal/edits.js';
import {
  EVENT_COLUMNS,
  eventOf,
  type EventRow,
  requestKeyOf,
  ROLES,
  selectList,
  valuesOf,
  WRITTEN_COLUMNS,
} from '../../events/row.js';
import { keyOf } from '../../events/storable.js';
import {
  bothKeys,
  ErasureTable,
  refSubject,
  requestSubject,
  type Rule,
  type Subject,
  unfinishedSubject,
} from './erasure-table.js';
import { newPseudonym, People } from './people.js';
import { possibleIds } from './possible-ids.js';
import { tables } from './schema.js';
import { type Erasure, type Keys, scrub } from './scrub.js';

const SUBJECTS_PER_READ = 2000;
const MAX_REFS_PER_SCAN = 500;

/** Returns an event's erased copy, or the same event if it involves no erased person. */
type Erase = (event: ReportedEvent) => ReportedEvent;

/** Makes or only counts a batch of changes. */
type Apply = (rows: readonly EventRow[], change: Change) => Promise<void>;

function changeOf(erase: Erase): Change {
  const editOf = (row: EventRow): Assignments | undefined => {
    const event = eventOf(row);
    const [before, after] = [valuesOf(event), valuesOf(erase(event))];
    const changed = WRITTEN_COLUMNS.flatMap((column, at) => (before[at] === after[at] ? [] : [[column, after[at]]]));
    return changed.length === 0 ? undefined : (Object.fromEntries(changed) as Assignments);
  };
  return { action: 'erase', columns: EVENT_COLUMNS, editOf };
}

function subjectsOf(event: ReportedEvent): Subject[] {
  const request = requestKeyOf(event.context);
  const refs = ROLES.flatMap((role) => event[role] ?? []).map(refSubject);
  return request === null ? refs : [...refs, requestSubject(request)];
}

/** What the remembered erasures make of a batch of arriving events. */
interface BatchErasure {
  readonly erase: Erase;
  /** The requests that erased people made, by the key in `request_id`. */
  readonly requests: Map<string, { actor: Ref; keys: Keys }>;
}

/** Erases people from the stored events, and from those that arrive afterwards. */
export class Eraser {
  readonly #database: Database;
  readonly #session: EventSession;
  readonly #table: ErasureTable;

  constructor({ database, session }: EventTable, secret: string | undefined) {
    this.#session = session;
    this.#database = database;
    this.#table = new ErasureTable(database.session, secret);
  }

  /** The first step. From its end on, every writer erases these people's events as they arrive. */
  async remember(refs: readonly Ref[], keys: Keys, signal: AbortSignal | undefined): Promise<Erasure> {
    signal?.throwIfAborted();
    await this.#database.prepare(tables);
    // By then every writer has seen the table, and two first erasures have agreed on a salt.
    if ((await this.#table.begin()) < TABLES_NOTICED_MS) await sleep(TABLES_NOTICED_MS);
    const rules = await this.#table.add(
      new Map(refs.map((ref) => [refSubject(ref), { keys, pseudonym: newPseudonym() }])),
    );
    return erasureOf(refs, keys, rules);
  }

  async erase(editor: Editor, erasure: Erasure, signal: AbortSignal | undefined): Promise<void> {
    const rule = { keys: erasure.keys, types: [...erasure.people.types] };
    const remember = (requests: readonly string[]): Promise<unknown> =>
      this.#table.add(new Map(requests.map((request) => [requestSubject(request), rule])));
    const unfinished = await this.#table.find(erasure.people.all.map(({ ref }) => unfinishedSubject(ref)));
    await this.#walk(erasure, unfinished, (rows, change) => editor.apply(rows, change), remember, signal);
    await this.#table.remove(unfinished);
  }

  /** The number of events that `erase` would change. */
  async count(refs: readonly Ref[], keys: Keys, signal: AbortSignal | undefined): Promise<number> {
    const subjects = [...refs.map(refSubject), ...refs.map(unfinishedSubject)];
    const rules = await ((await this.#database.has(tables)) ? this.#table.find(subjects) : new Map<Subject, Rule>());
    const seqs = new Set<string>();
    const note: Apply = (rows, change) => {
      for (const row of rows) if (change.editOf(row) !== undefined) seqs.add(String(row.pos));
      return Promise.resolve();
    };
    await this.#walk(erasureOf(refs, keys, rules), rules, note, () => Promise.resolve(), signal);
    return seqs.size;
  }

  async erasedCopies(events: readonly ReportedEvent[]): Promise<ReportedEvent[]> {
    return events.map((await this.#erasureFor(events)).erase);
  }

  /**
   * What is left to do after `copies` were committed in place of `events`: the erasures that have begun since, and the
   * events stored earlier in a request that turns out to be an erased person's. It resolves to whether it changed all.
   */
  async catchUpFor(
    events: readonly ReportedEvent[],
    copies: readonly ReportedEvent[],
  ): Promise<((editor: Editor) => Promise<boolean>) | undefined> {
    const { session } = this.#database;
    const { erase, requests } = await this.#erasureFor(events);
    const missed = events.flatMap((event, at) => {
      const copy = erase(event);
      return copy === event || isDeepStrictEqual(copy, copies[at]) ? [] : keyOf(event.id);
    });
    if (missed.length === 0 && requests.size === 0) return undefined;
    return async (editor) => {
      const change = changeOf(erase);
      // First, so that another writer that stores more of these requests either sees them or is seen.
      await this.#table.add(
        new Map(
          [...requests].map(([request, { actor, keys }]) => [requestSubject(request), { keys, types: [actor.type] }]),
        ),
      );
      for (const ids of slicesOf(missed, BATCH_ROWS)) {
        const columns = selectList(session.dialect, EVENT_COLUMNS);
        await editor.apply(
          await session.query(sql`SELECT ${columns} FROM ${session.events} WHERE ${oneOf('id', ids)}`),
          change,
        );
      }
      for await (const rows of this.#inRequests([...requests.keys()], undefined)) await editor.apply(rows, change);
      if (editor.left === 0) return true;
      // The person's own events have lost their request ids, so the next `erase` could not find these requests.
      for (const [request, { actor }] of requests) {
        await this.#table.add(new Map([[unfinishedSubject(actor), { keys: [], requests: [request] }]]));
      }
      return false;
    };
  }

  async #erasureFor(events: readonly ReportedEvent[]): Promise<BatchErasure> {
    const subjects = new Set(events.flatMap(subjectsOf));
    const rules = subjects.size === 0 ? new Map<Subject, Rule>() : await this.#table.find(subjects);
    const requests = new Map<string, { actor: Ref; keys: Keys }>();
    if (rules.size === 0) return { erase: (event) => event, requests };
    for (const { actor, context } of events) {
      const [request, rule] = [requestKeyOf(context), actor && rules.get(refSubject(actor))];
      if (request === null || actor === undefined || rule === undefined) continue;
      const known = rules.get(requestSubject(request));
      const keys = known ? bothKeys(known.keys, rule.keys) : rule.keys;
      requests.set(request, { actor, keys });
      rules.set(requestSubject(request), { ...known, keys });
    }
    const mentioned = await this.#findMentioned(events, rules);
    const erase: Erase = (event) => {
      const found = subjectsOf(event).flatMap((subject) => rules.get(subject) ?? []);
      if (found.length === 0) return event;
      const maker = requests.get(requestKeyOf(event.context) as string)?.actor;
      const refs = [...ROLES.map((role) => event[role]), maker, ...(mentioned.get(event) ?? [])];
      const erased = refs.filter((ref): ref is Ref => ref !== undefined && rules.has(refSubject(ref)));
      return scrub(event, erasureOf(erased, found.map(({ keys }) => keys).reduce(bothKeys), rules));
    };
    return { erase, requests };
  }

  /**
   * A request's rule cannot hold its maker's id, so each word of an event in that request is tried as one. Gives the
   * references to try for each event, and adds the rules of those that were erased to `rules`.
   */
  async #findMentioned(
    events: readonly ReportedEvent[],
    rules: Map<Subject, Rule>,
  ): Promise<Map<ReportedEvent, Ref[]>> {
    const mentioned = new Map<ReportedEvent, Ref[]>();
    for (const event of events) {
      const request = requestKeyOf(event.context);
      const rule = request === null ? undefined : rules.get(requestSubject(request));
      if (rule?.types === undefined) continue;
      const ids = possibleIds(event, rule.keys !== undefined);
      mentioned.set(
        event,
        rule.types.flatMap((type) => ids.map((id) => ({ type, id }))),
      );
    }
    for (const subjects of slicesOf([...new Set([...mentioned.values()].flat().map(refSubject))], SUBJECTS_PER_READ)) {
      for (const [subject, rule] of await this.#table.find(subjects)) rules.set(subject, rule);
    }
    return mentioned;
  }

  /**
   * Visits the people's events, also under their pseudonyms, since an earlier erasure may have removed less. A request's
   * other events come before the person's own, which are the only way to find the request again after a crash.
   */
  async #walk(
    erasure: Erasure,
    unfinished: ReadonlyMap<Subject, Rule>,
    apply: Apply,
    onRequests: (requests: readonly string[]) => Promise<unknown>,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const refs = erasure.people.all.flatMap(({ ref, pseudonym }) => [{ type: ref.type, id: pseudonym }, ref]);
    const subjects = new Set(refs.map(refSubject));
    const isTheirs = (ref: Ref | undefined): boolean => ref !== undefined && subjects.has(refSubject(ref));
    const eraseIf = (applies: (event: ReportedEvent) => boolean): Change =>
      changeOf((event) => (applies(event) ? scrub(event, erasure) : event));
    const own = eraseIf((event) => ROLES.some((role) => isTheirs(event[role])));
    const visitRequests = async (requests: readonly string[]): Promise<void> => {
      const isOther = ({ actor, context }: ReportedEvent): boolean =>
        !isTheirs(actor) && requests.includes(requestKeyOf(context) as string);
      if (requests.length > 0) await onRequests(requests);
      for await (const rows of this.#inRequests(requests, signal)) await apply(rows, eraseIf(isOther));
    };
    const noted = [...unfinished.values()].flatMap(({ requests = [] }) => requests);
    for (const requests of slicesOf(noted, BATCH_ROWS)) await visitRequests(requests);
    for (const role of ROLES) {
      // Where each change rewrites files, many people's events are changed at once.
      for (const some of slicesOf(refs, this.#session.dialect.parts ? MAX_REFS_PER_SCAN : 1)) {
        for await (const rows of this.#matching(refsFilter([role], some), signal)) {
          const made =
            role === 'actor' ? rows.flatMap((row) => requestKeyOf(JSON.parse(row.context) as JsonObject) ?? []) : [];
          await visitRequests([...new Set(made)]);
          await apply(rows, own);
        }
      }
    }
  }

  async *#inRequests(requests: readonly string[], signal: AbortSignal | undefined): AsyncGenerator<EventRow[]> {
    for (const keys of slicesOf(requests, this.#session.dialect.parts ? BATCH_ROWS : MAX_INDEX_RANGES)) {
      yield* this.#matching(() => keyIn('request_id', keys, 'request'), signal);
    }
  }

  async *#matching(filter: Filter, signal: AbortSignal | undefined): AsyncGenerator<EventRow[]> {
    const scan = await Scan.plan(this.#session, { filters: [filter], newestFirst: false }, signal);
    for await (const rows of scan.rows(EVENT_COLUMNS)) {
      for (const batch of slicesOf(rows, BATCH_ROWS)) {
        signal?.throwIfAborted();
        yield batch;
      }
    }
  }
}

/** Each reference once. One without a rule gets a new pseudonym, as in a dry run. */
function erasureOf(refs: readonly Ref[], keys: Keys, rules: ReadonlyMap<Subject, Rule>): Erasure {
  const bySubject = new Map(refs.map((ref) => [refSubject(ref), ref]));
  const people = [...bySubject].map(([subject, ref]) => ({
    ref,
    pseudonym: rules.get(subject)?.pseudonym ?? newPseudonym(),
  }));
  return { keys, people: new People(people) };
}
