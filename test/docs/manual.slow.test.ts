import { expect, test } from 'vitest';
import { ROOT } from '../support/programs.ts';
import { brokenLinksOf } from './links.ts';
import { pagesOf } from './pages.ts';
import { runSample, samplesOf, typeErrorsOf } from './samples.ts';

const pages = pagesOf(ROOT);
const samples = pages.flatMap((page) => samplesOf(ROOT, page));

test('the manual has pages with samples, and some of them are run', () => {
  expect(pages).toContain('docs/guides/reporting/catalog.md');
  expect(samples.some(({ run }) => run)).toBe(true);
});

test('every link and anchor leads somewhere', () => {
  expect([...pages, 'llms.txt'].flatMap((page) => brokenLinksOf(ROOT, page))).toEqual([]);
});

test('every sample compiles under strict', { timeout: 300_000 }, () => {
  expect(typeErrorsOf(samples)).toEqual([]);
});

test.each(samples.filter(({ run }) => run).map((sample) => [`${sample.page}:${sample.line}`, sample]))(
  'the sample at %s runs in an empty folder',
  async (_, sample: any) => {
    const { code, stderr } = await runSample(sample);
    expect(code, stderr).toBe(0);
  },
);
