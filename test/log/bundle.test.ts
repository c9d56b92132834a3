import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import { filesIn, recordsOf } from './logs.js';

const BODY = `
  reporter.subscribe(new JsonLogSubscriber());
  reporter.subscribe(new MessagePackLogSubscriber({ destination: 'a.msgpack', rotate: { size: 1, gzip: true } }));
  reporter.notify('first');
  reporter.notify('second');
  reporter.flush().then(async () => {
    for await (const { name } of readEvents('a.msgpack')) console.error(name);
  });`;
const NAMES = '{ JsonLogSubscriber, MessagePackLogSubscriber, readEvents }';
const IMPORTED = `import { reporter } from 'eventrail'; import ${NAMES} from 'eventrail/log';`;
const REQUIRED = `const { reporter } = require('eventrail'); const ${NAMES} = require('eventrail/log');`;

test.each([
  ['imports', 'esm', IMPORTED],
  ['imports', 'cjs', IMPORTED],
  ['requires', 'cjs', REQUIRED],
])('a program that %s the logs runs as one %s file with no node_modules', async (_, format: any, head) => {
  const cwd = scratchFolder();
  const outfile = join(cwd, format === 'esm' ? 'main.mjs' : 'main.cjs');
  const stdin = { contents: head + BODY, resolveDir: ROOT };
  const { warnings } = buildSync({ stdin, bundle: true, platform: 'node', format, outfile, logLevel: 'silent' });
  const { stdout, stderr } = await startNode([outfile], { cwd }).ended;
  expect([warnings, stderr]).toEqual([[], 'second\n']);
  expect(recordsOf(stdout).map(({ name }) => name)).toEqual(['first', 'second']);
  expect(filesIn(cwd)[0]).toMatch(/\.msgpack\.gz$/);
});
