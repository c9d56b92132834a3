// Splits a filter into terms, and writes values back as text. It reads each character once.

const OPERATORS = ['!=', '>=', '<=', '==', '=', '>', '<', '~'] as const;

export type Operator = Exclude<(typeof OPERATORS)[number], '=='>;

export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Value extends Span {
  readonly text: string;
  /** The text between its wildcards. There is one part if it has none. */
  readonly parts: readonly string[];
  readonly isQuoted: boolean;
}

/** A term as it was typed. Without an operator, it is a path alone or free text. */
export interface RawTerm extends Span {
  readonly text: string;
  readonly negated: boolean;
  /** The field's name, split at its dots. Empty for free text. */
  readonly keys: readonly string[];
  readonly fieldSpan: Span;
  readonly operator: Operator | undefined;
  readonly values: readonly Value[];
}

const EXCERPT_SIDE = 40;

/** A mistake in a filter. The message shows the place, and `reason` is its first sentence alone. */
export class FilterError extends TypeError {
  readonly reason: string;
  readonly span: Span;

  constructor(reason: string, filter: string, { start, end }: Span) {
    const from = Math.max(0, start - EXCERPT_SIDE);
    const excerpt = filter.slice(from, start + EXCERPT_SIDE).replace(/[\s\p{Cc}]/gu, ' ');
    const marks = ' '.repeat(start - from) + '^'.repeat(Math.max(1, Math.min(end - start, EXCERPT_SIDE)));
    super(`At character ${start + 1} of the filter: ${reason}\n  ${excerpt}\n  ${marks}`);
    this.reason = reason;
    this.span = { start, end };
  }
}

const SPACE = /\s*/y;
const KEY = /[^\s.,"“”=!<>~]+/y;
const FIELD_START = /[\p{L}_@$][\p{L}\p{N}_-]*(?=[.=!<>~])/uy;
const IN_VALUE = /[^\s,*"“”]+/y;
const IN_TIME = /\d{4}-\d\d-\d\d \d\d?:\d\d[^\s,*"“”]*(?: UTC\b| [+-]\d\d:\d\d\b)?|[^\s,*"“”]+/y;
const IN_TEXT = /[^\s"“”]+/y;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

const SECTION = /^(payload|context|tags?)$/;
const TIME_FIELD = /^(since|before|time|timestamp)$/;

class Reader {
  at = 0;
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  get isAtSpace(): boolean {
    return /^\s?$/.test(this.#text.charAt(this.at));
  }

  take(pattern: RegExp | string): string | undefined {
    let found: string | undefined;
    if (typeof pattern === 'string') found = this.#text.startsWith(pattern, this.at) ? pattern : undefined;
    else {
      pattern.lastIndex = this.at;
      found = pattern.exec(this.#text)?.[0];
    }
    this.at += found?.length ?? 0;
    return found;
  }

  fail(reason: string, start: number, end = this.at): never {
    throw new FilterError(reason, this.#text, { start, end });
  }

  term(): RawTerm {
    const start = this.at;
    const parts = this.#termParts();
    return { ...parts, start, end: this.at, text: this.#text.slice(start, this.at) };
  }

  #termParts(): Omit<RawTerm, keyof Span | 'text'> {
    const negated = this.take(/-(?=\S)/y) !== undefined;
    const fieldStart = this.at;
    if (this.#operator() !== undefined)
      this.fail('An operator has no spaces around it, as in level>=warn.', fieldStart);
    const keys = this.#keys();
    const fieldSpan = { start: fieldStart, end: this.at };
    const operator = keys.length === 0 ? undefined : this.#operator();
    if (operator !== undefined) {
      // Other search boxes write `payload.amount:>100`.
      const hasColon = /[^.]:$/.test(this.#text.slice(fieldStart, fieldSpan.end)) && /[<>]/.test(operator);
      if (hasColon) keys.push((keys.pop() as string).slice(0, -1));
      const values = [this.#value(TIME_FIELD.test(keys.join('.')) ? IN_TIME : IN_VALUE)];
      while (this.take(',') !== undefined) values.push(this.#value(IN_VALUE));
      return { negated, keys, fieldSpan, operator, values };
    }
    if (keys.length > 1 && SECTION.test(keys[0] as string)) {
      if (!this.isAtSpace) this.fail('Expected an operator here: = != > >= < <= or ~.', this.at);
      return { negated, keys, fieldSpan, operator, values: [] };
    }
    this.at = fieldStart;
    const values = [this.#value(IN_TEXT)];
    return { negated, keys: [], fieldSpan, operator, values };
  }

  #operator(): Operator | undefined {
    const found = OPERATORS.find((operator) => this.take(operator) !== undefined);
    return found === '==' ? '=' : found;
  }

  #keys(): string[] {
    const first = this.take(FIELD_START);
    const keys = first === undefined ? [] : [first];
    while (first !== undefined && this.take('.') !== undefined) {
      const key = this.#quoted() ?? this.take(KEY);
      if (key === undefined) return SECTION.test(first) ? this.fail('Expected a key after the dot.', this.at) : [];
      keys.push(key);
    }
    return keys;
  }

  /** As in a shell, quoted and bare pieces join up: `"two words"*`. */
  #value(bare: RegExp): Value {
    const start = this.at;
    const parts: string[] = [];
    let [part, isQuoted] = ['', false];
    for (;;) {
      const quoted = this.#quoted();
      const piece = quoted ?? this.take(bare);
      isQuoted ||= quoted !== undefined;
      if (piece !== undefined) part += piece;
      else if (this.take('*') === undefined) break;
      else {
        parts.push(part);
        part = '';
      }
    }
    if (this.at === start) this.fail('Expected a value here. Write "" for empty text.', start);
    parts.push(part);
    return { start, end: this.at, text: parts.join('*'), parts, isQuoted };
  }

  /** Phones and chat programs turn quotes into curly ones. */
  #quoted(): string | undefined {
    const start = this.at;
    const opening = this.take(/["“”]/y);
    if (opening === undefined) return undefined;
    const [inside, closing] = opening === '"' ? [/[^"\\]+/y, /"/y] : [/[^"“”\\]+/y, /["“”]/y];
    let text = '';
    while (this.take(closing) === undefined) {
      const escape = this.take(/\\[^]/y)?.slice(1);
      const piece = escape === undefined ? this.take(inside) : (ESCAPES[escape] ?? escape);
      text += piece ?? this.fail('This quote is never closed.', start, start + 1);
    }
    return text;
  }
}

export function* splitTerms(text: string): Generator<RawTerm> {
  const reader = new Reader(text);
  for (reader.take(SPACE); reader.at < text.length; reader.take(SPACE)) yield reader.term();
}

/** Quoted, a value is exactly this text: never a wildcard, a list or a number. */
export function quote(text: string): string {
  const escaped = text.replace(/["\\\n\r\t]/g, (found) => JSON.stringify(found).slice(1, -1));
  return `"${escaped}"`;
}

/** A value as it must be typed, in quotes only if it needs them. */
export const writeValue = (text: string): string => (/^[^\s,*"'“”=<>~]+$/.test(text) ? text : quote(text));

export const writePath = (keys: readonly string[]): string =>
  keys.map((key) => (/^[^\s.,"“”=!<>~[]+(?<!:)$/.test(key) ? key : quote(key))).join('.');
