import type { Ref } from '../../core/index.js';

const REF = /^((?:\\.|[^\\:])+)(?::(.*))?$/s;

/** Formats as `Order:42`. A colon or backslash in the type is escaped with a backslash. The id is not escaped. */
export function refToText({ type, id }: Ref): string {
  return `${type.replace(/[\\:]/g, '\\$&')}:${id}`;
}

/** Parses the output of `refToText`, or a type name alone. */
export function refFromText(text: string): Ref | string | undefined {
  const [, escaped, id] = REF.exec(text) ?? [];
  const type = escaped?.replace(/\\([\\:])/g, '$1');
  return type === undefined || id === undefined ? type : { type, id };
}

/** Like `refFromText`, for what a person types. `Order#42` is how the pretty format prints it. */
export function typedRef(text: string): Ref | string | undefined {
  return refFromText(text.replace(/^([^:#]+)#/, '$1:'));
}
