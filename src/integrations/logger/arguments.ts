// Reads the arguments of a log call, in the orders of pino and of winston.
import { isError } from '../../core/internal-secrets.js';

export type Fields = Record<string, unknown>;

export interface Call {
  readonly fields: object;
  /** Those that were arguments of their own. */
  readonly errors: readonly Error[];
  /** As for `util.format`. */
  readonly parts: readonly unknown[];
}

/** An escaped byte, such as `%d0` or `%c3`, in a word that has a slash or a question mark before it. */
const IN_URL = /(?<=[/?]\S{0,2000})%[\da-f]{2}/iy;

const isFields = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Whether the placeholder at the start of `text` is meant for `value`. The `%o` of "50%off" is not meant for an object. */
const takes = (text: string, value: unknown): boolean =>
  isFields(value)
    ? /^%[sjoO](?![a-zA-Z])/.test(text) || (value instanceof Date && /^%[dif]/.test(text))
    : /^%[sdifjoOc]/.test(text);

/** Escapes each `%` that is no placeholder, and counts the values that the others take. */
function readTemplate(template: string, values: readonly unknown[]): { text: string; used: number } {
  if (values.length === 0 || !template.includes('%')) return { text: template, used: 0 };
  let used = 0;
  const text = template.replace(/%%?/g, (mark, at: number) => {
    if (mark === '%%' || used === values.length || !takes(template.slice(at, at + 3), values[used])) return '%%';
    IN_URL.lastIndex = at;
    if (IN_URL.test(template)) return '%%';
    used++;
    return mark;
  });
  return { text, used };
}

/** `keeps` picks the values that stay in the message although no placeholder takes them. */
function partsOf(
  [template, ...values]: readonly unknown[],
  keeps: (value: unknown) => boolean,
): [parts: unknown[], left: unknown[]] {
  const { text, used } = typeof template === 'string' ? readTemplate(template, values) : { text: template, used: 0 };
  const rest = values.slice(used);
  const kept = [...values.slice(0, used), ...rest.filter(keeps)];
  // With no values, `format` would leave `%%` as it is.
  return [kept.length === 0 ? [template] : [text, ...kept], rest.filter((value) => !keeps(value))];
}

export function readCall(args: readonly unknown[]): Call {
  const [first, ...rest] = args;
  const errors = args.filter(isError);
  if (first !== undefined && first !== null && !isFields(first)) {
    const [parts, left] = partsOf(args, (value) => !isFields(value));
    const objects = left.filter((value) => !isError(value)) as object[];
    return {
      fields: objects.length === 1 ? (objects[0] as object) : (Object.assign({}, ...objects) as object),
      errors,
      parts,
    };
  }
  const fields = isError(first) ? {} : (first ?? {});
  if (rest.length === 0 || (rest.length === 1 && rest[0] === undefined))
    return { fields, errors, parts: isError(first) ? [first] : [] };
  return { fields, errors, parts: partsOf(rest, () => true)[0] };
}
