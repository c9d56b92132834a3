/**
 * What is wrong with the stored numbers, as sentences.
 * `spooled` maps each run to the last number that it saw in the spool; `stored` maps it to its numbers in the store.
 */
export function audit(spooled, stored) {
  const faults = [];
  for (const run of new Set([...spooled.keys(), ...stored.keys()])) {
    const numbers = stored.get(run) ?? [];
    const distinct = new Set(numbers);
    const last = numbers.reduce((most, number) => Math.max(most, number), spooled.get(run) ?? 0);
    const missing = Array.from({ length: last }, (_, index) => index + 1).filter((number) => !distinct.has(number));
    if (!spooled.has(run)) faults.push(`${run} never ran`);
    if (missing.length > 0) faults.push(`${run} lacks ${missing.length} of ${last}, from ${missing[0]}`);
    if (distinct.size < numbers.length) faults.push(`${run} repeats ${numbers.length - distinct.size}`);
  }
  return faults;
}
