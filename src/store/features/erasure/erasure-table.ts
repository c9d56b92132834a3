// The table that remembers what was erased. It holds salted hashes, and never an id.
import { createHmac, hash, randomBytes } from 'node:crypto';
import type { Ref } from '../../../core/index.js';
import { StoreError } from '../../api/errors.js';
import type { Session } from '../../database/session.js';
import { joined, raw, type Sql, sql } from '../../dialects/sql.js';
import { storableJson } from '../../events/storable.js';
import { PSEUDONYM } from './people.js';
import type { Keys } from './scrub.js';

/** A reference or a request, as the text that is hashed. */
export type Subject = string;

export const refSubject = ({ type, id }: Ref): Subject => storableJson(['ref', type, id]);
export const requestSubject = (requestKey: string): Subject => storableJson(['request', requestKey]);

/** Lists a person's requests that have sealed events still to be erased. */
export const unfinishedSubject = ({ type, id }: Ref): Subject => storableJson(['unfinished', type, id]);

const ONLY_PSEUDONYM = new RegExp(`^${PSEUDONYM.source}$`);

export interface Rule {
  readonly keys: Keys;
  /** Only for a reference. */
  readonly pseudonym?: string | undefined;
  /** Only for a request: the types of reference that its maker may have. */
  readonly types?: readonly string[] | undefined;
  /** Only for `unfinishedSubject`. */
  readonly requests?: readonly string[] | undefined;
}

interface StoredRule extends Omit<Rule, 'keys'> {
  readonly keys?: (string | { source: string; flags: string })[];
}

/** Reserved `digest` of the row that stores the salt and, with an `erasureSecret`, a hash to check that secret by. */
const SALT_ROW = 'salt';
const WRITE_TRIES = 10;

/** Removes all that either does. */
export function bothKeys(a: Keys, b: Keys): Keys {
  if (a === undefined || b === undefined) return undefined;
  const added = b.filter((key) => !a.some((known) => typeof known === typeof key && String(known) === String(key)));
  return added.length === 0 ? a : [...a, ...added];
}

function bothRules(old: Rule, added: Rule): Rule {
  const both = (field: 'types' | 'requests'): string[] | undefined =>
    (old[field] ?? added[field]) && [...new Set([...(old[field] ?? []), ...(added[field] ?? [])])];
  return { ...old, keys: bothKeys(old.keys, added.keys), types: both('types'), requests: both('requests') };
}

function writeRule({ keys, pseudonym, types, requests }: Rule): string {
  const listed = keys?.map((key) => (typeof key === 'string' ? key : { source: key.source, flags: key.flags }));
  return storableJson({ pseudonym, keys: listed, types, requests });
}

function readRule(text: string): Rule {
  const { keys, pseudonym, types, requests } = JSON.parse(text) as StoredRule;
  // An erasure also covers the events of its pseudonym, so a planted one could aim it at someone else.
  if (pseudonym !== undefined && !ONLY_PSEUDONYM.test(pseudonym)) {
    throw new StoreError('A row of eventrail_erasures has been changed: its pseudonym is none that eventrail makes.');
  }
  return {
    pseudonym,
    types,
    requests,
    keys: keys?.map((key) => (typeof key === 'string' ? key : new RegExp(key.source, key.flags))),
  };
}

const keyed = (secret: string, text: string): string => createHmac('sha256', secret).update(text).digest('hex');

export class ErasureTable {
  readonly #session: Session;
  readonly #table: Sql;
  readonly #secret: string | undefined;
  /** The salt's row as it was last read, and what the hashes start with. */
  #salt: { readonly row: string; readonly prefix: string; readonly usesSecret: boolean } | undefined;

  constructor(session: Session, secret: string | undefined) {
    this.#session = session;
    this.#table = session.dialect.table('eventrail_erasures');
    this.#secret = secret;
  }

  /** Makes the salt if this is the first erasure. Resolves to the milliseconds since that one began. */
  async begin(): Promise<number> {
    const salt = randomBytes(32).toString('hex');
    await this.#insert([
      [SALT_ROW, JSON.stringify({ salt, check: this.#secret && keyed(this.#secret, `check ${salt}`) })],
    ]);
    await this.#read([]);
    if (this.#secret !== undefined && this.#salt?.usesSecret === false) {
      throw new StoreError('The first erasure in this database had no erasureSecret, so later ones cannot have one.');
    }
    const [row] = await this.#session.query<{ age: unknown }>(
      sql`SELECT ${this.#session.dialect.integer(raw(`${this.#session.dialect.nowUs} - at_us`))} AS age
        FROM ${this.#table} WHERE digest = ${SALT_ROW}`,
    );
    return Number(row?.age ?? 0) / 1000;
  }

  async find(subjects: Iterable<Subject>): Promise<Map<Subject, Rule>> {
    return new Map([...(await this.#read([...subjects]))].map(([subject, text]) => [subject, readRule(text)]));
  }

  /** Adds the rules to those that are there. A reference keeps its first pseudonym. Resolves to the combined rules. */
  async add(wanted: ReadonlyMap<Subject, Rule>): Promise<Map<Subject, Rule>> {
    const { dialect } = this.#session;
    // Another process may be adding the same, so each write is conditional, and is followed by a read.
    for (let tries = 0; tries < WRITE_TRIES; tries++) {
      const stored = await this.#read([...wanted.keys()]);
      const rules = new Map<Subject, Rule>();
      const missing: [string, string][] = [];
      for (const [subject, rule] of wanted) {
        const text = stored.get(subject);
        if (text === undefined) {
          missing.push([this.#digestOf(subject), writeRule(rule)]);
          continue;
        }
        const old = readRule(text);
        const both = writeRule(bothRules(old, rule));
        if (both === writeRule(old)) rules.set(subject, old);
        else {
          await this.#session.execute(dialect.update(this.#table, sql`rule = ${both}`, this.#rowWith(subject, text)));
        }
      }
      if (rules.size === wanted.size) return rules;
      if (missing.length > 0) await this.#insert(missing);
    }
    throw new StoreError('The database does not keep what is written to eventrail_erasures.');
  }

  /** Leaves a rule that has changed since it was read. */
  async remove(rules: ReadonlyMap<Subject, Rule>): Promise<void> {
    for (const [subject, rule] of rules) {
      await this.#session.execute(
        this.#session.dialect.deleteFrom(this.#table, this.#rowWith(subject, writeRule(rule))),
      );
    }
  }

  #rowWith(subject: Subject, rule: string): Sql {
    return sql`digest = ${this.#digestOf(subject)} AND rule = ${rule}`;
  }

  async #insert(rows: readonly [digest: string, rule: string][]): Promise<void> {
    const { dialect } = this.#session;
    // In one order, so that two processes cannot deadlock.
    const values = rows.toSorted().map(([digest, rule]) => sql`(${digest}, ${raw(dialect.nowUs)}, ${rule})`);
    await this.#session.execute(
      sql`INSERT INTO ${this.#table} (digest, at_us, rule) VALUES ${joined(values)} ${dialect.onConflict('digest')}`,
    );
  }

  /** The salt's row is read along with the others, so that a new one is noticed. */
  async #read(subjects: readonly Subject[]): Promise<Map<Subject, string>> {
    const used = this.#salt;
    const byDigest = new Map(used ? subjects.map((subject) => [this.#digestOf(subject), subject]) : []);
    // Hex digits of our own making. Prisma is slow with thousands of bound values.
    const listed = raw([SALT_ROW, ...byDigest.keys()].map((digest) => `'${digest}'`).join(', '));
    const rows = await this.#session.query<{ known: string; rule: string }>(
      sql`SELECT ${this.#session.dialect.keyText('digest')} AS known, rule FROM ${this.#table} WHERE digest IN (${listed})`,
    );
    const row = rows.find(({ known }) => known === SALT_ROW)?.rule;
    if (row === undefined) return new Map();
    if (row !== used?.row) {
      this.#useSalt(row);
      return this.#read(subjects);
    }
    return new Map(
      rows.flatMap(({ known, rule }) => (known === SALT_ROW ? [] : [[byDigest.get(known) as Subject, rule]])),
    );
  }

  #useSalt(row: string): void {
    const { salt, check } = JSON.parse(row) as { salt: string; check?: string };
    const secret = check === undefined ? '' : (this.#secret ?? '');
    if (check !== undefined && check !== keyed(secret, `check ${salt}`)) {
      const fault = secret === '' ? 'has none' : 'has a different one';
      throw new StoreError(
        `The erasures in this database were made with an erasureSecret, and this store ${fault}. It cannot tell who was erased.`,
      );
    }
    this.#salt = { row, prefix: keyed(secret, salt), usesSecret: check !== undefined };
  }

  #digestOf(subject: Subject): string {
    return hash('sha256', `${this.#salt?.prefix ?? ''}${subject}`).slice(0, 32);
  }
}
