import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/programs.ts';
import { compile } from './compiler.ts';

const at = (name) => join(ROOT, 'test', 'types', 'cases', name);

// A wrong use is marked with @ts-expect-error, which is itself an error when the line compiles.
describe.each([
  ['nodenext', {}],
  [
    'bundler resolution and the strictest options',
    {
      module: ts.ModuleKind.Preserve,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
      exactOptionalPropertyTypes: true,
      noUncheckedIndexedAccess: true,
    },
  ],
])('under %s', { timeout: 180_000 }, (_, options) => {
  test("a reporter takes its catalogue's names and payloads, and any without one", () => {
    expect(compile(['own-catalog.ts', 'heard.ts', 'no-catalog.ts', 'assertions.ts'].map(at), { options })).toEqual([]);
  });

  test('one module augmentation types the shared reporter, the assertions and toReportEvent', () => {
    expect(compile([at('registered.ts')], { options })).toEqual([]);
  });
});

test(`a store's transaction has the types of its library`, { timeout: 180_000 }, () => {
  expect(compile([at('libraries.ts')], {})).toEqual([]);
});

test('the augmentation works from CommonJS too', { timeout: 180_000 }, () => {
  const asCommonJs = (name) => [
    at(`${name}.cts`),
    readFileSync(at(`${name}.ts`), 'utf8').replace('shop.js', 'shop.cjs'),
  ];
  const texts = new Map(['registered', 'shop'].map(asCommonJs) as any);
  expect(compile([at('registered.cts')], { texts })).toEqual([]);
});

test("the compiler's error for a wrong call names the cause", { timeout: 180_000 }, () => {
  const source = `import { Reporter } from 'eventrail';
    import { catalog } from './shop.js';
    new Reporter({ catalog }).notify('order.placed', { orderId: '7' });
    new Reporter({ catalog }).notify('order.plaecd', { orderId: 7 });`;
  expect(compile([at('wrong.ts')], { texts: new Map([[at('wrong.ts'), source]]) })).toMatchObject([
    { line: 3, message: expect.stringContaining("Type 'string' is not assignable to type 'number'") },
    { line: 4, message: expect.stringMatching(/"order.plaecd".* is not assignable to .*"order.placed"/) },
  ]);
});
