export function unknownOptions(options: object, known: readonly string[]): string[] {
  return Object.keys(options).filter((name) => !known.includes(name));
}

/** Throws unless `options` is an object whose keys are all in `known`. `place` names the call in the error. */
export function checkOptionNames(options: unknown, known: readonly string[], place: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`${place} takes an object of options: ${known.join(', ')}.`);
  }
  const [unknown] = unknownOptions(options, known);
  if (unknown !== undefined) {
    throw new TypeError(`Unknown option ${JSON.stringify(unknown)} in ${place}: use ${known.join(', ')}.`);
  }
}

/** What an option's value must be. `expected` ends the sentence "The option must be …". */
export type Rule = readonly [fits: (value: unknown) => boolean, expected: string];

export const FUNCTION: Rule = [(value) => typeof value === 'function', 'a function'];
export const SWITCH: Rule = [(value) => typeof value === 'boolean', 'true or false'];
export const TEXT: Rule = [(value) => typeof value === 'string', 'a string'];
export const WHOLE_ABOVE_ZERO: Rule = [
  (value) => Number.isSafeInteger(value) && Number(value) > 0,
  'a whole number above 0',
];
export const CHECKED_ELSEWHERE: Rule = [() => true, ''];

/** Throws unless each option has a rule, and is `undefined` or fits it. A short error leaves `place` out. */
export function checkOptions(
  options: object,
  rules: Readonly<Record<string, Rule>>,
  place: string,
  { short = false } = {},
): void {
  checkOptionNames(options, Object.keys(rules), place);
  for (const [name, value] of Object.entries(options)) {
    const [fits, expected] = rules[name] as Rule;
    if (value === undefined || fits(value)) continue;
    throw new TypeError(`The option "${name}"${short ? '' : ` of ${place}`} must be ${expected}.`);
  }
}
