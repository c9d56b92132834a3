import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, startNode } from '../support/programs.ts';
import { edit, packageOf } from './sample-package.ts';

const PAGE = 'docs/reference/api.md';
const STORE = 'dist/esm/store.d.ts';

const FILES = {
  'dist/esm/index.d.ts': "export { open, Store } from './store.js';",
  'dist/esm/extra.d.ts': "export { open } from './store.js';",
  [STORE]: `interface Options {
      /** Where it is. In memory by default. */
      url?: string | undefined;
      onClose?: (() => void) | undefined;
    }
    interface Query {
      /** Counts the rows. */
      count: () => number;
    }
    /** Opens \`a. b\`. It may be slow. */
    export declare function open(options: Options): Store;
    /** Holds rows. */
    export declare class Store {
      private cache;
      /** Finds rows. */
      find(id: number): Query;
      find(name: string): Query;
    }`,
};

const check = (folder, ...flags) => startNode(['.ci/api-reference.mjs', ...flags, folder]).ended;

async function documentedPackage() {
  const folder = packageOf(FILES);
  expect(await check(folder, '--write')).toMatchObject({ code: 0, stderr: '' });
  return folder;
}

test('the page has each export, method and option once, with its signature and its sentence', async () => {
  const folder = await documentedPackage();
  const page = readFileSync(join(folder, PAGE), 'utf8');
  expect(page.slice(page.indexOf('## `kit`')).split(/\n+/)).toEqual([
    '## `kit`',
    '### `open`',
    '`function open(options: Options): Store`',
    'Opens `a. b`.',
    '#### `Options` (not exported)',
    '- `url?: string`: Where it is. In memory by default.',
    '- `onClose?: () => void`',
    '### `Store`',
    '`class Store`',
    'Holds rows.',
    '- `find(id: number): Query`: Finds rows.',
    '- `find(name: string): Query`',
    '#### `Query` (not exported)',
    '- `count: () => number`: Counts the rows.',
    '## `kit/extra`',
    '### `open`',
    'The same as `open` of [`kit`](#kit).',
    '',
  ]);
  expect(await check(folder)).toMatchObject({ code: 0, stderr: '' });
  rmSync(join(folder, PAGE));
  expect(await check(folder)).toMatchObject({ code: 1, stderr: expect.stringContaining('missing or stale') });
});

test.each([
  ['an export', '/** Holds rows. */', 'store.ts: Store'],
  ['a method', '/** Finds rows. */', 'store.ts: Store.find'],
  ['a function in a type that is not exported', '/** Counts the rows. */', 'store.ts: Query.count'],
])('%s without a sentence fails the check, even with --write', async (_, comment, shown) => {
  const folder = packageOf(FILES);
  edit(folder, STORE, comment, '');
  expect(await check(folder, '--write')).toMatchObject({ code: 1, stderr: `These need a TSDoc sentence:\n${shown}\n` });
});

test.each([
  ['an export is added', 'dist/esm/extra.d.ts', 'open', 'open, Store'],
  ['a method is added', STORE, 'private cache;', '\n/** Closes it. */\nclose(): void;'],
  ['a signature changes', STORE, 'id: number', 'id: bigint'],
  ['a sentence changes', STORE, 'Finds rows.', 'Looks rows up.'],
])('the page is stale when %s', async (_, file, from, to) => {
  const folder = await documentedPackage();
  edit(folder, file, from, to);
  expect(await check(folder)).toMatchObject({ code: 1, stderr: expect.stringContaining('missing or stale') });
});

test('the page of built-in events has a row for each, and is stale when the list changes', async () => {
  const [folder, list] = [packageOf(FILES), 'src/core/event/built-in-events.ts'];
  mkdirSync(dirname(join(folder, list)), { recursive: true });
  writeFileSync(join(folder, list), "export const EVENTS = {\n/** It was sent. @also to */\n'mail.sent': 'id size' };");
  await check(folder, '--write');
  const page = readFileSync(join(folder, 'docs/reference/events.md'), 'utf8');
  expect(page).toContain('\n| `mail.sent` | It was sent. | `id`, `size`, `to` |\n');
  edit(folder, list, 'id size', 'id');
  expect(await check(folder)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('events.md is missing or stale'),
  });
  edit(folder, list, '/** It was sent. @also to */', '');
  expect(await check(folder, '--write')).toMatchObject({ code: 1, stderr: expect.stringContaining('needs a TSDoc') });
});

test("eventrail's page has a heading for everything that each entry point exports at run time", async () => {
  const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const sections = readFileSync(join(ROOT, PAGE), 'utf8').split(/^## /m);
  expect(sections[0]).toContain('`eventrail/register` has no exports');
  for (const subpath of Object.keys(exports).filter((subpath) => exports[subpath].import && subpath !== './register')) {
    const section = sections.find((text) => text.startsWith(`\`eventrail${subpath.slice(1)}\`\n`));
    const names = Object.keys(await import(join(ROOT, exports[subpath].import)));
    expect(names.length, subpath).toBeGreaterThan(0);
    for (const name of names) expect(section, subpath).toContain(`\n### \`${name}\`\n`);
  }
});
