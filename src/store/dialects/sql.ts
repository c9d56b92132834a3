export type Bindable = string | number | null;

/** A 64-bit integer, as one client or another returns it. */
export type Integer = bigint | number | string;

/** SQL text and the values to bind in it, kept apart. */
export class Sql {
  /** One more than there are values. */
  readonly texts: string[];
  readonly values: Bindable[] = [];

  constructor(text = '') {
    this.texts = [text];
  }

  addText(text: string): this {
    this.texts.push((this.texts.pop() as string) + text);
    return this;
  }

  /** A bigint is written as its digits: those can only be a number, and no driver then has to guess their type. */
  add(part: Sql | Bindable | bigint): this {
    if (typeof part === 'bigint') return this.addText(String(part));
    if (part instanceof Sql) {
      this.addText(part.texts[0] as string);
      part.values.forEach((value, at) => {
        this.values.push(value);
        this.texts.push(part.texts[at + 1] as string);
      });
    } else {
      this.values.push(part);
      this.texts.push('');
    }
    return this;
  }

  render(placeholder: (position: number) => string): string {
    return this.texts.reduce((text, next, at) => text + placeholder(at) + next);
  }
}

/** Strings and numbers in the template are bound, never written into the text. */
export function sql(texts: TemplateStringsArray, ...parts: (Sql | Bindable | bigint)[]): Sql {
  const whole = new Sql(texts[0]);
  parts.forEach((part, at) => whole.add(part).addText(texts[at + 1] as string));
  return whole;
}

/** SQL text that we wrote, such as a column's name. Never pass it user input. */
export function raw(text: string): Sql {
  return new Sql(text);
}

export function joined(parts: readonly (Sql | Bindable | bigint)[], separator = ', '): Sql {
  const whole = new Sql();
  parts.forEach((part, at) => whole.addText(at === 0 ? '' : separator).add(part));
  return whole;
}

export function allOf(conditions: readonly Sql[]): Sql {
  return conditions.length === 0 ? raw('1 = 1') : sql`(${joined(conditions, ') AND (')})`;
}

export function anyOf(conditions: readonly Sql[]): Sql {
  return conditions.length === 0 ? raw('1 = 0') : sql`((${joined(conditions, ') OR (')}))`;
}

export function oneOf(column: string, values: readonly (string | bigint)[]): Sql {
  return values.length === 0 ? raw('1 = 0') : sql`${raw(column)} IN (${joined(values)})`;
}

/** Splits a list into those that one statement each can take. */
export function* slicesOf<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}

export type Bytes = Uint8Array | ArrayBuffer | string | null;

export function bufferOf(value: Bytes): Buffer {
  if (value === null || typeof value === 'string') return Buffer.from(value ?? '');
  return ArrayBuffer.isView(value) ? Buffer.from(value.buffer, value.byteOffset, value.length) : Buffer.from(value);
}
