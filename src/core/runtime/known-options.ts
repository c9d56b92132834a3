/** Throws unless `options` is an object whose keys are all in `known`. `place` names the call in the error. */
export function checkOptionNames(options: unknown, known: readonly string[], place: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`${place} takes an object of options: ${known.join(', ')}.`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new TypeError(`Unknown option ${JSON.stringify(unknown)} in ${place}: use ${known.join(', ')}.`);
  }
}
