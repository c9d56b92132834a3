import { randomBytes } from 'node:crypto';
import type { Ref } from '../../../core/index.js';
import { wordsOf } from '../../../core/internal-secrets.js';
import { storableText } from '../../../formats/text/storable-text.js';
import { ValueIndex } from './value-index.js';

export interface Person {
  readonly ref: Ref;
  readonly pseudonym: string;
}

export const PSEUDONYM = /erased_[\da-f]{24}/;

export const newPseudonym = (): string => `erased_${randomBytes(12).toString('hex')}`;

/** A number so small that it also stands for quantities, statuses and the ids of other things. */
export const isShortNumber = (text: string): boolean => /^-?\d{1,4}$/.test(text);

function shortIdPattern(type: string): RegExp {
  const before = `(?<![\\p{L}\\d])${wordsOf(type).join('[ _-]?')}s?(?:[ _-]?id)?[ /:#=_"-]{1,3}?`;
  return new RegExp(`(${before})(-?)(\\d{1,4})(?![\\p{L}\\d]|[.-]\\d)`, 'giu');
}

/** The people of an erasure, indexed once, so that the work on an event does not grow with their number. */
export class People {
  readonly all: readonly Person[];
  /** The ids that are recognised wherever they stand. */
  readonly longIds = new ValueIndex();
  readonly types = new Set<string>();
  readonly #byId = new Map<string, Person[]>();
  readonly #shortIdPatterns = new Map<string, RegExp>();

  constructor(all: readonly Person[]) {
    this.all = all;
    for (const person of all) {
      const { type, id } = person.ref;
      this.types.add(storableText(type));
      this.#byId.set(storableText(id), [...this.withId(id), person]);
      if (!isShortNumber(id)) this.longIds.add(id, person.pseudonym, true);
      else if (!this.#shortIdPatterns.has(type)) this.#shortIdPatterns.set(type, shortIdPattern(type));
    }
  }

  withId(id: string): readonly Person[] {
    return this.#byId.get(storableText(id)) ?? [];
  }

  find(given: Ref | undefined): Person | undefined {
    return given && this.withId(given.id).find(({ ref }) => storableText(ref.type) === storableText(given.type));
  }

  /** A short id is recognised in text after its type, as in `/users/7` and `User #7`. */
  withoutShortIds(text: string): string {
    let left = text;
    for (const [type, pattern] of this.#shortIdPatterns) {
      left = left.replace(pattern, (whole, before: string, dash: string, id: string) => {
        const [negative, positive] = [this.find({ type, id: dash + id }), this.find({ type, id })];
        if (negative !== undefined) return before + negative.pseudonym;
        return positive === undefined ? whole : before + dash + positive.pseudonym;
      });
    }
    return left;
  }
}
