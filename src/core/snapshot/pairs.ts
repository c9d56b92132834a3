// Finds secrets whose name is not their key: the item before them in a list, or another field of their object.
import type { JsonObject, JsonValue } from '../event/event.js';
import type { KeyFilter } from '../secrets/key-filter.js';
import type { KeyRule } from '../secrets/key-rules.js';
import { HOLDING_FIELDS, NAMING_FIELDS } from '../secrets/rules/keys.js';
import { isJsonObject } from './objects.js';

const NAME = /^-{0,2}[\w-]+$/;
const FIELD_NAME = /^[a-z][a-zA-Z_.]{0,40}$/;

/**
 * In a list of names and values, or of flags and arguments, the rule for an item that follows a secret's name. Unless
 * `isPairs`, it may be a list of names only, such as `['password', 'email']`, so an item that reads like one has no rule.
 */
export function pairedRule(
  list: readonly JsonValue[],
  at: number,
  filter: KeyFilter,
  isPairs: boolean,
): KeyRule | undefined {
  const [name, value] = [list[at - 1], list[at]];
  if (typeof name !== 'string') return undefined;
  const isFlag = name.startsWith('-');
  const rule = isFlag || (at % 2 === 1 && list.length % 2 === 0) ? filter.ruleForName(name) : undefined;
  if (rule === undefined || !NAME.test(name)) return undefined;
  const isName = typeof value === 'string' && (isFlag ? value.startsWith('--') : !isPairs && FIELD_NAME.test(value));
  return isName ? undefined : rule;
}

/**
 * If an object with these keys may name a secret in one field and hold it in another, returns the fields that may name
 * it. Joi's details have the value one level down, in `context`.
 */
export function namingFields(keys: readonly string[]): readonly string[] | undefined {
  if (!keys.some((key) => HOLDING_FIELDS.has(key) || key === 'context')) return undefined;
  const fields = keys.filter((key) => NAMING_FIELDS.has(key));
  return fields.length === 0 ? undefined : fields;
}

/** The rule for the secret that an object names, as `{ name: 'password' }` and `{ path: ['user', 'password'] }` do. */
export function namedRule(copy: JsonObject, fields: readonly string[], filter: KeyFilter): KeyRule | undefined {
  for (const field of fields) {
    const value = copy[field];
    for (const part of Array.isArray(value) ? value : [value]) {
      // Valibot's path is a list of objects.
      const name = Array.isArray(value) && isJsonObject(part) ? part.key : part;
      const rule = typeof name === 'string' ? filter.ruleForName(name) : undefined;
      if (rule !== undefined) return rule;
    }
  }
  return undefined;
}
