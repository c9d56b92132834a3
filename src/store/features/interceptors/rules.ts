import { type BuiltInEventName, type Entry, nextId } from '../../../core/internal-event.js';
import { QueryError, StoreError } from '../../api/errors.js';
import type {
  InterceptorChanges,
  InterceptorRule,
  InterceptorRules,
  NewInterceptorRule,
  RecordOptions,
  RuleChangeOptions,
} from '../../api/store.js';
import type { Database } from '../../database/database.js';
import { raw, type Sql, sql } from '../../dialects/sql.js';
import { checkQueryOptions, checkText } from '../../events/query/arguments.js';
import { keyOf } from '../../events/storable.js';

type Definition = Omit<InterceptorRule, 'id' | 'createdAt' | 'updatedAt'>;

interface RuleRow {
  readonly rule_id: string;
  readonly definition: string;
  readonly created: bigint | string;
  readonly updated: bigint | string;
}

/** Stores an event in the open transaction. Resolves to a function that publishes the event to the subscribers. */
type StoreEvent = (
  name: BuiltInEventName,
  payload: object,
  options: RecordOptions,
  entry: Entry,
) => Promise<() => void>;

const TEXT_FIELDS = ['target', 'method', 'eventName'] as const;
const BOOLEAN_FIELDS = ['captureArguments', 'captureResult', 'captureDuration', 'enabled'] as const;
const WRITE_TRIES = 10;
const VALID_TEXT = /^[^\s\p{Cc}\p{Surrogate}](?:[^\p{Cc}\p{Surrogate}]{0,198}[^\s\p{Cc}\p{Surrogate}])?$/u;

/** Validates the changes, and returns the fields that are not `undefined`. */
function checkChanges(changes: InterceptorChanges, place: string): Partial<Definition> {
  checkQueryOptions(changes, [...TEXT_FIELDS, 'kind', ...BOOLEAN_FIELDS], place);
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  for (const [field, value] of given) {
    if (field === 'kind') {
      if (value !== 'instance' && value !== 'static') throw new QueryError(`A rule's kind is "instance" or "static".`);
    } else if ((BOOLEAN_FIELDS as readonly string[]).includes(field)) {
      if (typeof value !== 'boolean') throw new QueryError(`A rule's ${field} is true or false.`);
    } else if (typeof value !== 'string' || !VALID_TEXT.test(value)) {
      throw new QueryError(`A rule's ${field} is 1 to 200 characters on one line, with no space at either end.`);
    }
  }
  return Object.fromEntries(given);
}

const timeOf = (ms: bigint | string): Date => new Date(Number(ms));

export class Interceptors implements InterceptorRules {
  readonly #database: Database;
  readonly #storeEvent: StoreEvent;
  readonly #table: Sql;

  constructor(database: Database, storeEvent: StoreEvent) {
    this.#database = database;
    this.#storeEvent = storeEvent;
    this.#table = database.session.dialect.table('eventrail_interceptors');
  }

  async list(): Promise<InterceptorRule[]> {
    const rows = await this.#select(raw('ORDER BY created_at_ms, id'));
    return rows.map((row) => this.#ruleOf(row));
  }

  async get(id: string): Promise<InterceptorRule | undefined> {
    const [row] = await this.#select(sql`WHERE id = ${keyOf(checkText(id, `A rule's id`))}`);
    return row && this.#ruleOf(row);
  }

  async add(rule: NewInterceptorRule, options: RuleChangeOptions = {}): Promise<InterceptorRule> {
    const { target, method, ...rest } = checkChanges(rule, 'interceptors.add()');
    if (target === undefined || method === undefined) throw new QueryError('A rule needs a target and a method.');
    const definition: Definition = {
      target,
      method,
      kind: 'instance',
      eventName: `${target}.${method}`,
      captureArguments: false,
      captureResult: false,
      captureDuration: true,
      enabled: true,
      ...rest,
    };
    const now = Date.now();
    const id = nextId(now);
    await this.#change('added', id, options, async () => {
      await this.#database.session.execute(
        sql`INSERT INTO ${this.#table} (id, definition, created_at_ms, updated_at_ms)
          VALUES (${id}, ${JSON.stringify(definition)}, ${BigInt(now)}, ${BigInt(now)})`,
      );
      return { rule: definition };
    });
    return { id, ...definition, createdAt: new Date(now), updatedAt: new Date(now) };
  }

  async update(
    id: string,
    given: InterceptorChanges,
    options: RuleChangeOptions = {},
  ): Promise<InterceptorRule | undefined> {
    const wanted = checkChanges(given, 'interceptors.update()');
    await this.#change('updated', id, options, async () => {
      const edit = await this.#edit(id, wanted);
      if (edit === undefined) return undefined;
      // With no lock, another change may have come between the read and the write, which then did nothing.
      if (!this.#database.dialect.transactions.areSupported) {
        for (let tries = 1; await this.#edit(id, wanted); tries++) {
          if (tries === WRITE_TRIES) throw new StoreError('Someone else keeps changing this rule. Try again.');
        }
      }
      const { before, rule, changed } = edit;
      const changes = changed.map(([field, to]) => [field, { from: before[field as keyof Definition], to }] as const);
      return { rule, changes: Object.fromEntries(changes) };
    });
    return this.get(id);
  }

  delete(id: string, options: RuleChangeOptions = {}): Promise<boolean> {
    return this.#change('deleted', id, options, async () => {
      const rule = (await this.#lock(id))?.rule;
      if (rule) await this.#database.session.execute(this.#database.dialect.deleteFrom(this.#table, sql`id = ${id}`));
      return rule && { rule };
    });
  }

  #select(clause: Sql): Promise<RuleRow[]> {
    const { session } = this.#database;
    const { dialect } = session;
    return session.query(
      sql`SELECT ${dialect.keyText('id')} AS rule_id, definition, ${dialect.integer(raw('created_at_ms'))} AS created,
        ${dialect.integer(raw('updated_at_ms'))} AS updated FROM ${this.#table} ${clause}`,
    );
  }

  #ruleOf({ rule_id: id, definition, created, updated }: RuleRow): InterceptorRule {
    return { id, ...(JSON.parse(definition) as Definition), createdAt: timeOf(created), updatedAt: timeOf(updated) };
  }

  /** Reads a rule and locks its row until the transaction ends. */
  async #lock(id: string): Promise<{ rule: Definition; text: string } | undefined> {
    const [row] = await this.#select(
      sql`WHERE id = ${keyOf(id)} ${this.#database.session.dialect.transactions.forUpdate}`,
    );
    return row && { rule: JSON.parse(row.definition) as Definition, text: row.definition };
  }

  /** Writes the fields that differ. `undefined` if there are none, or there is no such rule. */
  async #edit(
    id: string,
    wanted: Partial<Definition>,
  ): Promise<{ before: Definition; rule: Definition; changed: [string, unknown][] } | undefined> {
    const { session, dialect } = this.#database;
    const { rule: before, text = '' } = (await this.#lock(id)) ?? {};
    const changed = Object.entries(wanted).filter(([field, to]) => before?.[field as keyof Definition] !== to);
    if (before === undefined || changed.length === 0) return undefined;
    const rule = { ...before, ...wanted };
    const assignments = sql`definition = ${JSON.stringify(rule)}, updated_at_ms = ${BigInt(Date.now())}`;
    await session.execute(dialect.update(this.#table, assignments, sql`id = ${id} AND definition = ${text}`));
    return { before, rule, changed };
  }

  /**
   * Commits a change together with its event. `apply` returns the event's payload, or `undefined` if nothing changed.
   */
  async #change(
    verb: 'added' | 'updated' | 'deleted',
    id: string,
    options: RuleChangeOptions,
    apply: () => Promise<object | undefined>,
  ): Promise<boolean> {
    checkQueryOptions(options, ['actor'], 'a change to a rule');
    const eventOptions = {
      ...options,
      source: 'interceptor',
      target: { type: 'Interceptor', id: checkText(id, `A rule's id`) },
    };
    const change = async (): Promise<(() => void) | undefined> => {
      const payload = await apply();
      // The application's call is no longer on the stack, so `callerDepth: 0` omits the call site.
      return (
        payload &&
        this.#storeEvent(`eventrail.interceptor.${verb}`, payload, { ...eventOptions, callerDepth: 0 }, apply)
      );
    };
    // In the application's transaction it takes a savepoint, so that a caught error leaves no change without its event.
    const database = this.#database;
    const publish = await (database.inTransaction ? database.transaction(change) : database.atomically(change));
    publish?.();
    return publish !== undefined;
  }
}
