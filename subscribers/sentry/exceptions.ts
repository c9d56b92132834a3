import type { JsonObject, JsonValue } from '../../src/core/index.js';
import { type ErrorFields, isErrorFields } from '../../src/formats/records/error-fields.js';
import { shortText } from './shorten.js';

export type StackParser = (stack: string) => object[];

const MAX_EXCEPTIONS = 10;
const MAX_NAME_LENGTH = 200;
export const MAX_MESSAGE_LENGTH = 8192;

/** The errors inside an error, each with the name that Sentry shows for the link. */
function linkedErrors({ cause, errors, error, suppressed }: ErrorFields): [source: string, error: ErrorFields][] {
  const members = Array.isArray(errors) ? errors.map((one, at) => [`errors[${at}]`, one] as const) : [];
  const links: (readonly [string, JsonValue | undefined])[] = [
    ...Object.entries({ cause, error, suppressed }),
    ...members,
  ];
  return links.filter((link): link is [string, ErrorFields] => isErrorFields(link[1]));
}

/** A line of the message must not pass for a frame: the SDK reads the file that a frame names, and sends its lines. */
function framesOf({ message, stack }: ErrorFields, parse: StackParser): object[] {
  const quoted = new Set(message.split('\n'));
  const lines = (stack as string).split('\n').filter((line) => /^\s+at /.test(line) && !quoted.has(line));
  return parse(lines.join('\n'));
}

/** An error and those inside it, in Sentry's order: the outermost last. */
export function exceptionsOf(root: ErrorFields, parse: StackParser, handled: boolean): object[] {
  const exceptions: object[] = [];
  const add = (error: ErrorFields, link: object): void => {
    if (exceptions.length === MAX_EXCEPTIONS) return;
    const [id, frames, linked] = [exceptions.length, framesOf(error, parse), linkedErrors(error)];
    const isGroup = linked.some(([source]) => source.startsWith('errors'));
    exceptions.push({
      type: shortText(error.name, MAX_NAME_LENGTH),
      value: shortText(error.message, MAX_MESSAGE_LENGTH),
      ...(frames.length > 0 && { stacktrace: { frames } }),
      mechanism: { ...link, handled, exception_id: id, ...(isGroup && { is_exception_group: true }) },
    });
    for (const [source, inner] of linked) add(inner, { type: 'chained', source, parent_id: id });
  };
  add(root, { type: 'generic' });
  return exceptions.reverse();
}

/** What the exceptions do not show of an error, such as its `code`, and the same of its causes. */
export function otherFieldsOf(error: ErrorFields): JsonObject {
  const fields = Object.entries(error).filter(([key]) => !['name', 'message', 'stack'].includes(key));
  const inner = (value: JsonValue): JsonValue => (isErrorFields(value) ? otherFieldsOf(value) : value);
  return Object.fromEntries(
    fields.map(([key, value]) => [key, Array.isArray(value) ? value.map(inner) : inner(value)]),
  );
}
