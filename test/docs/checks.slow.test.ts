import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/scratch.ts';
import { brokenLinksOf } from './links.ts';
import { pagesOf } from './pages.ts';
import { runSample, samplesOf, typeErrorsOf } from './samples.ts';

function manual(files) {
  const root = scratchFolder();
  for (const [path, lines] of Object.entries<any>(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), lines.flat().join('\n'));
  }
  return root;
}

const fenced = (language, ...lines) => [`\`\`\`${language}`, ...lines, '```'];
const IMPORT = "import { reporter } from 'eventrail';";

test('the pages are the README and all Markdown under docs, but for installed packages', () => {
  const root = manual({ 'README.md': [], 'docs/a/b.md': [], 'docs/a/node_modules/c.md': [], 'docs/d.txt': [] });
  expect(pagesOf(root)).toEqual(['README.md', 'docs/a/b.md']);
});

test('a sample that does not compile is named by its page and line', { timeout: 180_000 }, () => {
  const root = manual({
    'README.md': [
      '<!-- given: declare const id: number; -->',
      fenced('ts', IMPORT, "reporter.notify('a', { id });", 'reporter.shout();'),
      fenced('sh', 'not a program'),
      fenced('ts', 'console.log(id);'),
      fenced('js', "const { reporter } = require('eventrail');", 'reporter.shout();'),
      ['- In a list:', ''],
      fenced('typescript', 'const f = (x) => x;').map((line) => `  ${line}`),
      '',
      fenced(
        'ts',
        IMPORT,
        "import { defineEvents } from 'eventrail/catalog';",
        'const catalog = defineEvents({ b: {} });',
        "declare module 'eventrail' { interface Register { catalog: typeof catalog } }",
        "reporter.notify('a');",
      ),
    ],
  });
  const places = typeErrorsOf(samplesOf(root, 'README.md')).map((error) => error.split(': ')[0]);
  expect(places.sort()).toEqual([5, 11, 15, 20, 28].map((line) => `README.md:${line}`).sort());
});

test('a sample that is marked to run gets an empty folder and the package, and its failure shows', async () => {
  const listing = "console.log((await import('node:fs')).readdirSync('.') as string[], typeof reporter);";
  const root = manual({
    'README.md': [
      ['<!-- run -->', ...fenced('ts', IMPORT, listing)],
      fenced('ts', 'neverRun();'),
      ['<!-- run -->', '', ...fenced('js', "require('eventrail/nope');")],
    ],
    'docs/stray.md': ['<!-- run -->', '', 'Words.', fenced('ts', '1;')],
  });
  const results = await Promise.all(
    samplesOf(root, 'README.md')
      .filter(({ run }) => run)
      .map(runSample),
  );
  expect(results).toMatchObject([{ code: 0, stdout: '[] object\n' }, { code: 1 }]);
  expect(() => samplesOf(root, 'docs/stray.md')).toThrow('must stand just before');
});

test('links that lead nowhere are listed, and no others', () => {
  const root = manual({
    'README.md': [
      '# Top',
      '[a](docs/a.md#the-notify-call--co) [b](docs/a.md#twice-1) [c](#top) [d](docs) [e](docs/x%20y.js#L2) [f][ok]',
      '[out](https://example.invalid/) `[code](nope.md)` [own](docs/a.md#own)',
      fenced('text', '[fenced](nope.md)'),
      '[1](docs/b.md) [2](docs/a.md#twice-2) ![3](no.png) [4](../up.md) [5](docs/x%20y.js#L9) [6][never]',
      ['', '| cell |', '| - |', '| [7](#bottom) |', '', '<img src="gone.png">', '', '[ok]: docs/a.md'],
    ],
    'docs/a.md': [
      '## The `notify()` call & co',
      '## Twice',
      '## Twice',
      '<a id="own"></a>',
      '',
      '[up](../README.md#top)',
    ],
    'docs/x y.js': ['1;', '2;'],
  });
  expect(pagesOf(root).flatMap((page) => brokenLinksOf(root, page))).toEqual([
    'README.md: docs/b.md leads to no file',
    'README.md: docs/a.md#twice-2 leads to no heading',
    'README.md: no.png leads to no file',
    'README.md: ../up.md leads out of the project',
    'README.md: docs/x%20y.js#L9 leads to no line',
    'README.md: #bottom leads to no heading',
    'README.md: gone.png leads to no file',
    'README.md: [6][never] is not defined',
  ]);
});
