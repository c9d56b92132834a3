import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { ROOT, startNode } from '../support/programs.js';
import { eventrail, folderWith, recordsIn } from './command.js';

const TSX = pathToFileURL(join(ROOT, 'node_modules/tsx/dist/loader.mjs')).href;

/** A project that has eventrail installed. */
function project(files) {
  const cwd = folderWith(files);
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/eventrail'));
  return cwd;
}

describe('init', () => {
  test.each([
    ['no package.json', {}, 'mjs'],
    ['ES modules', { 'package.json': '\ufeff{ "type": "module" }' }, 'js'],
    ['CommonJS', { 'package.json': '{}' }, 'js'],
    ['TypeScript', { 'package.json': '{ "type": "module" }', 'tsconfig.json': '{}' }, 'ts'],
    ['TypeScript on CommonJS', { 'package.json': '{}', 'tsconfig.json': '{}' }, 'ts'],
  ])('writes files that work in a project with %s', async (_, files, ending) => {
    const cwd = project(files);
    const { code, stderr } = await eventrail(['init'], { cwd });
    expect([code, stderr]).toEqual([0, expect.stringContaining(`Wrote eventrail.setup.${ending}\nWrote events.yml\n`)]);

    const [, first] = /entry file: (.*)/.exec(stderr);
    const second = first.startsWith('import')
      ? "import { reporter } from 'eventrail';"
      : "const { reporter } = require('eventrail');";
    writeFileSync(
      join(cwd, `app.${ending}`),
      `${first}\n${second}\nprocess.once('beforeExit', () => reporter.notify('order.failed'));`,
    );
    const ran = await startNode([...(ending === 'ts' ? ['--import', TSX] : []), `app.${ending}`], { cwd }).ended;
    expect(recordsIn(ran.stdout)).toMatchObject([{ name: 'order.failed', level: 'error' }]);
  });

  test('overwrites nothing, and adds no second set-up file', async () => {
    const cwd = folderWith({ 'events.yml': 'mine', 'eventrail.setup.cjs': 'mine' });
    const { code, stderr } = await eventrail(['init'], { cwd });
    expect([code, stderr.match(/^Kept /gm).length]).toEqual([0, 2]);
    expect(readdirSync(cwd).map((name) => readFileSync(join(cwd, name), 'utf8'))).toEqual(['mine', 'mine']);
  });
});

describe('catalog', () => {
  const yaml =
    'shared:\n  order.placed:\n    description: "Placed \\e[2J"\nstaging:\n  order.faked:\n    description: Faked\n';

  test('checks events.yml, and prints it for an environment', async () => {
    const cwd = folderWith({ 'events.yml': yaml });
    expect(await eventrail(['catalog'], { cwd })).toMatchObject({
      code: 0,
      stdout: '',
      stderr: 'events.yml is valid: 1 event.\n',
    });
    const markdown = await eventrail(['catalog', '--env', 'staging', '--format', 'markdown'], { cwd });
    expect(markdown.stdout).toMatch(/order\.faked[^]*order\.placed/);
    expect(markdown.stdout).not.toContain('\u001b');
    const schema = await eventrail(['catalog', '--format', 'json-schema'], { cwd });
    expect(JSON.parse(schema.stdout).$schema).toContain('json-schema.org');
  });

  test('fails with the line of a mistake', async () => {
    const cwd = folderWith({ 'bad.yml': `${yaml}    level: loud\n` });
    expect(await eventrail(['catalog', 'bad.yml'], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('bad.yml:7: Unknown level'),
    });
  });

  test('takes the catalogue that a module exports, and ends though the module keeps a timer', async () => {
    const defined = "defineEvents({ a: { description: 'A' }, b: { description: 'B' } }); setInterval(() => {}, 1000);";
    const cwd = project({
      'a.mjs': `import { defineEvents } from 'eventrail/catalog'; export const events = ${defined}`,
      'b.cjs': `const { defineEvents } = require('eventrail/catalog'); module.exports = ${defined}`,
      'c.mjs': 'export const n = 1;',
    });
    for (const file of ['a.mjs', 'b.cjs'])
      expect((await eventrail(['catalog', file], { cwd })).stderr).toBe(`${file} is valid: 2 events.\n`);
    expect(await eventrail(['catalog', 'c.mjs'], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('exports no catalogue'),
    });
  });
});
