import { runOwnWork } from '../../../core/internal.js';
import { globTable } from '../../../core/internal-event.js';
import { parseDuration, sleep } from '../../../core/internal-runtime.js';
import type { StoreOptions } from '../../api/store.js';
import type { Expiry } from './remove.js';

const SHORTEST_INTERVAL_MS = 1000;
const LONGEST_INTERVAL_MS = 3_600_000;

/** One entry of `purgeAfter`. */
export interface RetentionRule extends Pick<Expiry, 'isNamed'> {
  readonly glob: string;
  readonly ageMs: number;
}

/** Validates the option. `place` names the calling function in error messages. */
export function retentionRulesOf({ purgeAfter }: StoreOptions, place: string): RetentionRule[] {
  if (purgeAfter === undefined) return [];
  const isTable = Object.prototype.toString.call(purgeAfter) === '[object Object]';
  const ages = Object.entries<unknown>(isTable ? purgeAfter : { '*': purgeAfter });
  const winner = globTable(Object.fromEntries(ages.map(([glob]) => [glob, glob])));
  return ages.map(([glob, age]) => {
    const ageMs = typeof age === 'string' ? parseDuration(age) : undefined;
    if (ageMs === undefined || ageMs <= 0) {
      const which = isTable ? ` for ${JSON.stringify(glob)}` : '';
      throw new TypeError(`The purgeAfter of ${place}${which} must be an age such as "90d", in s, m, h, d or w.`);
    }
    return { glob, ageMs, isNamed: glob === '*' && ages.length === 1 ? undefined : (name) => winner(name) === glob };
  });
}

/** Purges now, then every tenth of the shortest age (between a second and an hour), until the signal aborts. */
export async function keepPurging(
  retentionRules: readonly RetentionRule[],
  purge: (rule: RetentionRule) => Promise<void>,
  signal: AbortSignal,
  onError: (error: unknown) => void,
): Promise<void> {
  if (retentionRules.length === 0) return;
  const tenths = retentionRules.map(({ ageMs }) => ageMs / 10);
  const intervalMs = Math.max(SHORTEST_INTERVAL_MS, Math.min(...tenths, LONGEST_INTERVAL_MS));
  await runOwnWork(async () => {
    while (!signal.aborted) {
      for (const rule of retentionRules) await purge(rule).catch((error: unknown) => signal.aborted || onError(error));
      await sleep(intervalMs, { signal, keepAlive: false });
    }
  });
}
