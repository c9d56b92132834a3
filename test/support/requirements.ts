/**
 * Whether the tests that need `what` can run. If not, they are skipped with a notice; under `.ci/run` that fails.
 *
 * @example describe.runIf(available('PostgreSQL', await answers(url)))(…)
 */
export function available(what, found) {
  if (found) return true;
  if (process.env.EVENTRAIL_REQUIRE_ALL) throw new Error(`${what} is required for this run, and was not found.`);
  process.stderr.write(`Skipping the tests that need ${what}: it was not found.\n`);
  return false;
}
