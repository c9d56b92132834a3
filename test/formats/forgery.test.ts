import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bytesOf, FULL } from './written.js';

const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/u;
const PIECES = [
  '\n',
  '\r',
  '\x1b[2J',
  '\x1b]0;x\x07',
  '\x9b31m',
  '\x85',
  '\x7f',
  '\0',
  '\u2028',
  '\u202e',
  '"',
  '\\',
  ' ',
  'INFO',
];

const hostileEvents = fc
  .array(fc.constantFrom(...PIECES), { minLength: 1, maxLength: 5 })
  .map((pieces) => pieces.join(''))
  .map((text) => {
    const cause = { name: text, message: text, stack: text };
    const error = { name: text, message: text, stack: `${text}\n    at ${text}`, [text]: text, cause };
    return {
      ...FULL,
      name: text,
      message: text,
      source: text,
      payload: { [text]: text, inner: { [text]: [text] }, error, [`e${text}`]: cause },
      tags: { [text]: text, [`t${text}`]: true },
      context: { [text]: text, host: text },
      actor: { type: text, id: text },
      sourceLocation: { filepath: text, lineno: 1, label: text },
    };
  });

const hooks = {
  line: ({ name }) => `> ${name}`,
  data: ({ tags }) => Object.keys(tags).join(),
  error: ({ stack }) => stack,
};

test.each([
  ...['json', 'logfmt', 'logstash', 'ecs', 'bunyan', 'pino', 'rails', 'pretty'].map((format) => [format, { format }]),
  ['a template', { format: '>{name} {message} {payload} {location} {actor} {context.host}' }],
  ['a function', { format: ({ name, payload }) => `> ${name} ${Object.keys(payload)}` }],
  ['pretty with its parts replaced', { format: 'pretty', pretty: hooks }],
])('in %s no text forges a record or reaches the terminal', (_, options: any) => {
  const property = fc.property(hostileEvents, (event) => {
    const [first, ...rest] = bytesOf(options, [event], { isTTY: true }).toString().slice(0, -1).split('\n');
    expect([first, ...rest].filter((line) => UNSAFE.test(line))).toEqual([]);
    expect(options.format === 'pretty' ? rest.filter((line) => !line.startsWith('    ')) : rest).toEqual([]);
    if (first.startsWith('{')) expect(JSON.parse(first).context).toEqual(event.context);
  });
  fc.assert(property, { seed: 5, numRuns: 100 });
});
