import Ajv from 'ajv/dist/2020.js';
import { marked } from 'marked';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { defineEvents } from 'eventrail/catalog';
import { recordingReporter } from '../support/recording.ts';

const tree = z.object({
  id: z.number(),
  get children() {
    return z.array(tree);
  },
});
const money = z.object({ cents: z.int() }).meta({ id: 'Money' });

describe('the JSON Schema', () => {
  const compile = (catalog) =>
    new Ajv({ validateFormats: false, allowUnionTypes: true }).compile(catalog.toJsonSchema());

  test.each([
    ['an object', z.object({ n: z.number() }), [{ n: 1 }, { n: 1, more: 2 }], [{ n: 'x' }, undefined]],
    [
      'a default and a transform',
      z.object({ n: z.string().transform(Number).default(1) }),
      [{}, { n: '1' }],
      [{ n: 1 }],
    ],
    ['a date', z.object({ at: z.date() }), [{ at: new Date() }], [{ at: 5 }]],
    ['a bigint', z.object({ n: z.bigint() }), [{ n: -(2n ** 70n) }], [{ n: 'x' }]],
    [
      'a set and a map',
      z.object({ s: z.set(z.any()), m: z.map(z.any(), z.any()) }),
      [{ s: new Set(), m: new Map() }],
      [{ s: 1, m: 1 }],
    ],
    ['a string', z.string(), ['text'], [5, undefined]],
    ['an array', z.array(tree), [[{ id: 1, children: [] }]], [[{ id: 'x', children: [] }]]],
    [
      'a payload that may be left out',
      z.object({ n: z.number() }).nullish(),
      [undefined, null, { n: 1 }],
      [{ n: 'x' }],
    ],
    ['an object or a number', z.union([tree, z.number()]), [5, { id: 1, children: [] }], ['x', { id: 1 }]],
    ['recursion', tree, [{ id: 1, children: [{ id: 2, children: [] }] }], [{ id: 1, children: [{}] }]],
    ['a named part', z.object({ a: money, b: money }), [{ a: { cents: 1 }, b: { cents: 2 } }], [{ a: {}, b: {} }]],
    ['a named whole', money, [{ cents: 1 }], [{}]],
    ['an error', z.instanceof(Error), [new Error('x')], []],
    ['zod/mini', mini.object({ at: mini.date() }), [{ at: new Date() }], [{}]],
  ])('agrees with the delivered events on %s', (_, payload, good, bad) => {
    const name = 'a/b~c d%é';
    const catalog = defineEvents({ [name]: { payload }, other: { payload: money } });
    const fits = compile(catalog);
    const { reporter } = recordingReporter();
    const results = [...good, ...bad].map((value) => fits({ ...reporter.notify(name, value), timestamp: '' }));
    expect(results).toEqual([...good.map(() => true), ...bad.map(() => false)]);
  });

  test('refuses a name that is not listed, even when none is', () => {
    expect(compile(defineEvents({ a: {} }))({ name: 'a', payload: {} })).toBe(true);
    expect(compile(defineEvents({ a: {} }))({ name: 'b', payload: {} })).toBe(false);
    expect(compile(defineEvents({}))({ name: 'a', payload: {} })).toBe(false);
  });

  test('uses the converter of any library that has one, and marks a payload that has none', () => {
    const converting = (input) => ({
      '~standard': { ...v.object({})['~standard'], vendor: 'own', jsonSchema: { input } },
    });
    const { $defs }: any = defineEvents({
      a: { payload: converting(({ target }) => ({ type: 'object', title: target })), description: 'A', level: 'warn' },
      b: { payload: v.object({ n: v.number() }) },
      c: { payload: converting(() => JSON.parse('')) },
    }).toJsonSchema();
    expect($defs.a).toMatchObject({
      description: 'A',
      properties: { level: { default: 'warn' }, payload: { title: 'draft-2020-12' } },
    });
    expect($defs.b.properties.payload).toEqual({
      type: 'object',
      $comment: 'Its valibot schema gives no JSON Schema.',
    });
    expect($defs.c.properties.payload.$comment).toBe('Its own schema gives no JSON Schema.');
  });
});

describe('the Markdown', () => {
  test('has each event with its description, level and fields', () => {
    const catalog = defineEvents({
      'order.placed': {
        description: 'A customer paid.',
        payload: z.object({
          orderId: z.int().describe('From the shop.'),
          at: z.date().optional(),
          total: money,
          lines: z.array(z.object({ sku: z.string().nullable() })),
          paid: z.discriminatedUnion('by', [
            z.object({ by: z.literal('card'), last4: z.string() }),
            z.object({ by: z.literal('cash') }),
          ]),
        }),
      },
      'cache.missed': { level: 'debug', payload: z.array(z.enum(['a', 'b'])) },
      'tree.grown': { payload: tree },
      'user.left': { payload: v.object({}) },
      'app.started': {},
    });
    expect(catalog.toMarkdown()).toMatchInlineSnapshot(`
      "# Events

      ## \`app.started\`

      Level: \`info\`

      ## \`cache.missed\`

      Level: \`debug\`

      Payload: \`("a" | "b")[]\`

      ## \`order.placed\`

      A customer paid.

      Level: \`info\`

      | Field | Type | Required | Description |
      | --- | --- | --- | --- |
      | \`orderId\` | \`integer\` | yes | From the shop. |
      | \`at\` | \`string (date-time)\` | no |  |
      | \`total\` | \`object\` | yes |  |
      | \`total.cents\` | \`integer\` | yes |  |
      | \`lines\` | \`object[]\` | yes |  |
      | \`lines[].sku\` | \`string \\| null\` | yes |  |
      | \`paid\` | \`object\` | yes |  |
      | \`paid.by\` | \`"card" \\| "cash"\` | yes |  |
      | \`paid.last4\` | \`string\` | no |  |

      ## \`tree.grown\`

      Level: \`info\`

      | Field | Type | Required | Description |
      | --- | --- | --- | --- |
      | \`id\` | \`number\` | yes |  |
      | \`children\` | \`object[]\` | yes |  |

      ## \`user.left\`

      Level: \`info\`

      Payload: checked by a valibot schema.
      "
    `);
  });

  test.each([
    '<script>alert(1)</script> & &amp;',
    '# [link](x) ![image](y) *a* __b__ ~~c~~',
    'a | b \\| c \\',
    '`a` ``b',
    '1. one',
    '- one',
    '---',
  ])('shows %s as text, in a description, a name and a field', (text) => {
    const name = text.replaceAll('*', '');
    const payload = z.object({ [text]: z.string().describe(text) });
    const html = marked.parse(defineEvents({ [name]: { description: text, payload } }).toMarkdown()) as string;
    const textsOf = (tag) =>
      [...html.matchAll(new RegExp(`<${tag}>(.*?)</${tag}>`, 'g'))].map(([, inner]) => inner.replace(/<\/?code>/g, ''));
    const escaped = (raw) => raw.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
    expect(textsOf('h2')).toEqual([escaped(name)]);
    expect(textsOf('p')).toEqual([escaped(text), 'Level: info']);
    expect(textsOf('td')).toEqual([escaped(text), 'string', 'yes', escaped(text)]);
  });

  test('has no control character from a description', () => {
    expect(defineEvents({ a: { description: 'one\n\ntwo\u001bc' } }).toMarkdown()).toContain('\none two c\n');
  });
});
