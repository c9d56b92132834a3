import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { eventrail, folderWith } from '../cli/command.js';
import { eventWith } from '../store/events.js';
import { ANN, privateKey, sealedTrail, tablesIn } from './trail.js';

it('a command that lacks the key says how to give it, and makes no table', async () => {
  const { url } = await sealedTrail('sqlite', [eventWith({ actor: ANN })]);
  const tables = await tablesIn(url);
  for (const args of [['erase', 'User:7'], ['seal'], ['seal', `--private-key=${privateKey}`]]) {
    const { code, stderr } = await eventrail([...args, '--db', url]);
    expect([code, stderr]).toEqual([2, expect.stringContaining('--private-key')]);
    expect(stderr).not.toContain('[FILTERED]');
  }
  expect(await tablesIn(url)).toEqual(tables);
});

it('keygen given a folder writes the usual names in it', async () => {
  const cwd = folderWith({});
  expect((await eventrail(['keygen', 'keys/'], { cwd })).code).toBe(0);
  expect(existsSync(join(cwd, 'keys', 'eventrail-seal.pub'))).toBe(true);
});
