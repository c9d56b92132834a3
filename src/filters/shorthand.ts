// The command's flags and the dashboard's parameters, each as a term of the filter language.
import type { Section } from './fields.js';
import { quote, writePath, writeValue } from './syntax.js';

const TEST = /^([^=!<>~]*)(==|=|!=|>=|<=|>|<|~)(.*)$/s;

const writeGlob = (glob: string): string =>
  glob
    .split('*')
    .map((part) => part && writeValue(part))
    .join('*') || '""';

/** A comma makes a list, but may also be a part of the name. */
export const namesIn = (given: readonly string[]): string[] =>
  given.flatMap((text) => (text.includes(',') ? [...text.split(',').map((part) => part.trim()), text] : text));

/** `order.id=7`, `total>100`, or a path alone. The value is taken as it is, with any comma or `*`. */
function pathTest(section: Section, given: string): string {
  const [, rawPath = given, operator, value = ''] = TEST.exec(given) ?? [];
  const typed = /[<>]/.test(operator ?? '') ? rawPath.replace(/(?<=.):$/, '') : rawPath;
  const path = typed.trim();
  if (path === '') throw new TypeError('It takes a path before the sign, as in order.id=7.');
  const field = `${section}.${writePath(path.split('.'))}`;
  // A quoted key is never taken for `key:value`.
  const alone = `${section}.${path.split('.').map(quote).join('.')}`;
  return operator === undefined
    ? path.includes(':')
      ? alone
      : field
    : field + operator + writeValue(path === typed ? value : value.trim());
}

const compared = (start: string) => (value: string) => start + writeValue(value);

export const SHORTHAND = {
  search: (text: string) => (/^[\p{L}\p{N}]+$/u.test(text) && !/^(AND|OR|NOT)$/.test(text) ? text : quote(text)),
  name: (...globs: string[]) => `name=${namesIn(globs).map(writeGlob).join()}`,
  level: compared('level>='),
  source: compared('source='),
  about: compared('about='),
  actor: compared('actor='),
  target: compared('target='),
  group: compared('group='),
  where: (test: string) => pathTest('payload', test),
  context: (test: string) => pathTest('context', test),
  tag: (test: string) => pathTest('tags', test),
  requestId: compared('requestId='),
  parent: compared('parent='),
  minDuration: compared('duration>='),
  since: compared('time>='),
  before: compared('time<'),
};
