// Which events each handler and added destination wants. The list is in the database, so that every writer has it.
import type { NamePattern, ReportedEvent } from '../../../core/index.js';
import { nameMatcher } from '../../../core/internal-event.js';
import { sleep } from '../../../core/internal-runtime.js';
import { describeError } from '../../../core/internal-secrets.js';
import { numberIn, textOf } from '../../../filters/compare.js';
import type { Field } from '../../../filters/fields.js';
import { matchesAll, parseFilter, type Term } from '../../../filters/terms.js';
import { refToText } from '../../../formats/text/ref-text.js';
import { inUtc } from '../../../formats/text/zone.js';
import { QueryError } from '../../api/errors.js';
import { LateTables, TABLES_NOTICED_MS } from '../../database/late-tables.js';
import { raw, type Sql, sql } from '../../dialects/sql.js';
import { withQueryErrors } from '../../events/query/arguments.js';
import type { FeatureHost } from '../feature.js';
import { busTables, DESTINATIONS, ROUTES } from './schema.js';

export const NAME = /^[\w.:-]{1,100}$/;
export const NAME_RULE = 'A name has up to 100 letters, digits and "_.:-".';

export type Kind = 'handler' | 'destination';

/** The JSON in the column `wanted`. A RegExp is its source and flags. */
export interface Wanted {
  readonly names?: readonly (string | readonly [source: string, flags: string])[] | undefined;
  readonly filter: string;
}

export interface Route extends Wanted {
  readonly name: string;
  readonly kind: Kind;
  /** Tells it from an earlier one of the same name. */
  readonly addedUs: string;
  readonly terms: readonly Term[];
  matches(event: ReportedEvent): boolean;
}

type RouteRow = Record<'found' | 'kind' | 'wanted' | 'added' | 'now_us', string>;

/** The name of the row whose `wanted` changes whenever any route does. */
const VERSION = '';

export const namesOf = ({ names = ['*'] }: Wanted): (string | RegExp)[] =>
  names.map((name) => (typeof name === 'string' ? name : new RegExp(...name)));

/** Checks what the application has asked for. */
export function wantedOf(pattern: NamePattern | undefined, filter = ''): Wanted {
  if (pattern !== undefined) withQueryErrors(() => nameMatcher(pattern));
  if (withQueryErrors(() => parseFilter(filter, inUtc)).some(({ range }) => range !== undefined)) {
    throw new QueryError('The filter of a handler or a destination takes no time. For earlier events, use replay().');
  }
  const names = pattern === undefined ? undefined : [pattern].flat();
  if (names?.length === 0 || names?.includes(''))
    throw new QueryError(`handle() needs the names of events. For all of them, give '*'.`);
  return { names: names?.map((name) => (typeof name === 'string' ? name : [name.source, name.flags])), filter };
}

function routeOf({ found: name, kind, wanted, added }: RouteRow): Route {
  const given = JSON.parse(wanted) as Wanted;
  const [isNamed, terms] = [nameMatcher(namesOf(given)), parseFilter(given.filter, inUtc)];
  const matches: Route['matches'] = (event) => isNamed(event.name) && matchesAll(terms, event);
  return { ...given, name, kind: kind as Kind, addedUs: added, terms, matches };
}

/** The texts of which a field must have one, if the term is that simple. */
function textsOf({ negated, operator, field, values = [], refs }: Term): string[] | undefined {
  if (negated === true || operator !== '=' || values.some(({ parts }) => parts.length > 1)) return undefined;
  if (refs?.every((ref) => typeof ref !== 'string')) return refs.map((ref) => textOf(refToText(ref)));
  if (field?.path === undefined) return undefined;
  return values.flatMap((value) => [textOf(value.text), ...[numberIn(value)].filter(Number.isFinite).map(textOf)]);
}

/** The routes at one time. One that asks for a tenant's id or the like is tested only on events that have it (bench: bus). */
export class RouteList {
  readonly byName = new Map<string, Route>();
  readonly #byValue = new Map<string, { field: Field; routes: Map<string, Route[]> }>();
  readonly #others: Route[] = [];

  add(route: Route): void {
    this.byName.set(route.name, route);
    const term = route.terms.find(textsOf);
    if (term?.field === undefined) return void this.#others.push(route);
    const { field } = term;
    const index = this.#byValue.get(field.name) ?? { field, routes: new Map<string, Route[]>() };
    this.#byValue.set(field.name, index);
    for (const text of textsOf(term) ?? []) index.routes.set(text, [...(index.routes.get(text) ?? []), route]);
  }

  matching(event: ReportedEvent): Route[] {
    const likely = [...this.#byValue.values()].flatMap(({ field, routes }) =>
      field.read(event).flatMap((value) => routes.get(textOf(value)) ?? []),
    );
    return [...this.#others, ...new Set(likely)].filter((route) => route.matches(event));
  }
}

export class Routes {
  readonly tables: LateTables;
  readonly #host: FeatureHost;
  readonly #table: Sql;
  #known: { version: string | undefined; list: RouteList } = { version: undefined, list: new RouteList() };

  constructor(host: FeatureHost) {
    this.#host = host;
    this.#table = host.database.dialect.table(ROUTES);
    this.tables = new LateTables(host.database, busTables, 'hasRoutes');
  }

  /** Costs one look-up by primary key, unless a route has changed. */
  async current(): Promise<RouteList> {
    const [version] = await this.#select(sql`name = ${VERSION}`);
    const known = this.#known;
    if (version?.wanted === known.version) return known.list;
    const rows = await this.#select(raw(`kind <> 'fixed'`));
    const list = new RouteList();
    for (const row of rows.filter(({ found }) => found !== VERSION)) {
      try {
        list.add(routeOf(row));
      } catch (error) {
        this.#host.warn(
          `"${row.found}" gets no events from this process, which cannot read its filter: ${describeError(error)}`,
        );
      }
    }
    this.#known = { version: rows.find(({ found }) => found === VERSION)?.wanted, list };
    return list;
  }

  /** Stores a route, and resolves to its `addedUs` once every writer will heed it. */
  async register(name: string, kind: Kind, given: Wanted): Promise<string> {
    const wanted = JSON.stringify(given);
    const read = async (): Promise<(RouteRow | undefined)[]> => {
      const rows = await this.#select(sql`name IN (${VERSION}, ${name})`);
      return [VERSION, name].map((each) => rows.find(({ found }) => found === each));
    };
    let [version, own] = await read();
    if (version === undefined || own?.kind !== kind || own.wanted !== wanted) {
      [version, own] = await this.change(async () => {
        await this.#write(name, kind, wanted, (await read())[1]?.kind);
        return read();
      });
    }
    const ageMs = Number(BigInt((version as RouteRow).now_us) - BigInt((version as RouteRow).added)) / 1000;
    if (ageMs >= 0 && ageMs < TABLES_NOTICED_MS) await sleep(TABLES_NOTICED_MS - ageMs);
    return (own as RouteRow).added;
  }

  /** Runs a change in a transaction that also renews the version, so that changes take turns. */
  change<T>(work: () => Promise<T>): Promise<T> {
    return this.#host.database.atomically(async () => {
      await this.#upsert(VERSION, 'version', crypto.randomUUID(), ['wanted']);
      return work();
    });
  }

  /** Gives a destination of the option `outbox` a row, which holds its last error. */
  async addFixed(name: string): Promise<void> {
    await this.#upsert(name, 'fixed', '', undefined);
  }

  async #write(name: string, kind: Kind, wanted: string, kindBefore: string | undefined): Promise<void> {
    const { session, dialect } = this.#host.database;
    // 0.2 would owe a name in that table every captured change, whatever the filter.
    const wasFixed = await session.execute(sql`DELETE FROM ${dialect.table(DESTINATIONS)} WHERE name = ${name}`);
    const isTaken = wasFixed > 0 ? kind === 'handler' : ![undefined, 'fixed', kind].includes(kindBefore);
    if (isTaken) {
      const other = kind === 'handler' ? 'destination' : 'handler';
      throw new QueryError(`"${name}" is a ${other} already. Choose another name, or call outbox.remove() first.`);
    }
    await this.#upsert(name, kind, wanted, ['kind', 'wanted']);
  }

  #upsert(name: string, kind: string, wanted: string, columns: string[] | undefined): Promise<number> {
    const { session, dialect } = this.#host.database;
    const now = raw(dialect.nowUs);
    return session.execute(
      sql`INSERT INTO ${this.#table} (name, kind, wanted, added_us, holder, until_us)
        VALUES (${name}, ${kind}, ${wanted}, ${now}, '', ${now}) ${dialect.onConflict('name', columns)}`,
    );
  }

  #select(condition: Sql): Promise<RouteRow[]> {
    const { session, dialect } = this.#host.database;
    return session.query(
      sql`SELECT ${dialect.keyText('name')} AS found, kind, wanted, ${dialect.integer(raw('added_us'))} AS added,
        ${dialect.integer(raw(dialect.nowUs))} AS now_us FROM ${this.#table} WHERE ${condition}`,
    );
  }
}
