import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { answers, findProgram, POSTGRES_URL } from '../support/services.js';
import { audit } from './audit.mjs';

const hasPostgres = available('PostgreSQL', await answers(POSTGRES_URL));

for (const broker of ['redis', 'nats']) {
  test.runIf(hasPostgres && available(`${broker}-server`, findProgram(`${broker}-server`)))(
    `every spooled event is stored once through ${broker}, while producers, a worker and the broker are killed`,
    async () => {
      // A timeout sends SIGTERM, on which the script ends the processes that it started.
      const args = ['test/faults/run.mjs', '--quick', '--seed', '8', '--broker', broker];
      const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: ROOT, timeout: 170_000 });
      expect(stdout).toMatch(new RegExp(`${broker} \\| 6\\d{3} \\| 6\\d{3} \\| 4 \\| .* no gap, no repeat`));
    },
    180_000,
  );
}

describe('the audit', () => {
  const faultsOf = (numbers) => audit(new Map([['a', 3]]), new Map([['a', numbers]]));

  test('accepts more than was seen spooled, in any order', () => {
    expect(faultsOf([2, 1, 4, 3])).toEqual([]);
  });

  test('finds a gap, a missing end, a repeat and a run of which nothing is stored', () => {
    expect(faultsOf([1, 2, 3, 5])).toEqual(['a lacks 1 of 5, from 4']);
    expect(faultsOf([1, 2])).toEqual(['a lacks 1 of 3, from 3']);
    expect(faultsOf([1, 2, 2, 3])).toEqual(['a repeats 1']);
    expect(audit(new Map([['a', 2]]), new Map())).toEqual(['a lacks 2 of 2, from 1']);
  });
});
