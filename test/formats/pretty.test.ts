import { spawnSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { stripVTControlCharacters } from 'node:util';
import { encodeEvent } from 'eventrail/log';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { ROOT, runScript } from '../support/programs.js';
import { available } from '../support/requirements.js';
import { bytesOf, ERROR, FAILED, FULL, PLAIN, textOf } from './written.js';

const pretty = (options, ...events) => textOf({ format: 'pretty', pretty: { time: false, ...options } }, ...events);

afterEach(() => void vi.unstubAllEnvs());

describe('pretty', () => {
  test('aligns its columns, and moves data that does not fit to a line of its own', () => {
    vi.stubEnv('TZ', 'UTC');
    expect(textOf({ format: 'pretty' }, PLAIN, { ...PLAIN, level: 'debug', name: 'a', payload: {} }, FULL)).toBe(
      [
        '09:30:05.123 INFO  order.placed         orderId=7',
        '09:30:05.123 DEBUG a',
        '09:30:05.123 INFO  order.placed         #r1 [checkout flow.step=2] Order 7 placed 12.3ms src/shop.ts:12',
        '    orderId=7 actor=User#5 service=shop host=web-1 pid=41 requestId=r1\n',
      ].join('\n'),
    );
  });

  test("fills the terminal's width, and opens a large object", () => {
    const payload = { a: 'x'.repeat(20), b: 'y'.repeat(20), c: { street: '12 Long Street', city: 'Leeds' }, d: [1] };
    const text = bytesOf({ format: 'pretty', pretty: { time: false } }, [{ ...PLAIN, payload }], { columns: 40 });
    expect(text.toString()).toBe(
      `INFO  order.placed\n    a=${payload.a}\n    b=${payload.b}\n` +
        "    c={\n      street: '12 Long Street',\n      city: 'Leeds'\n    }\n    d=[ 1 ]\n",
    );
  });

  test('shows an error with its fields, its frames and its cause', () => {
    expect(pretty({ stack: 'full' }, FAILED)).toBe(
      [
        'ERROR payment.failed       orderId=7',
        '    TypeError: Card declined',
        '      code=E_CARD',
        '      at charge (/shop/pay.js:3:9)',
        '      at run (node:internal/main:1:1)',
        '    Caused by: Error: Timed out',
        '      at call (/shop/bank.js:8:1)\n',
      ].join('\n'),
    );
  });

  test(`shows a request's context once, then what has changed, and its short id on every line`, () => {
    const [first, second] = ['aaaaaa', 'bbbbbb'].map((end) => ({ requestId: `01a2abd5-${end}`, ip: '10.0.0.1' }));
    const events = [first, second, { ...first }, { ...first, user: { id: 7 } }, { ...first, user: { id: 7 } }].map(
      (context) => ({ ...PLAIN, name: 'a', payload: {}, context }),
    );
    expect(
      pretty({}, ...events)
        .replace(/ +/g, ' ')
        .split('\n'),
    ).toEqual([
      'INFO a #aaaaaa requestId=01a2abd5-aaaaaa ip=10.0.0.1',
      'INFO a #bbbbbb requestId=01a2abd5-bbbbbb ip=10.0.0.1',
      'INFO a #aaaaaa',
      'INFO a #aaaaaa user={ id: 7 }',
      'INFO a #aaaaaa',
      '',
    ]);
    const alone = events.map((event) => encodeEvent(event, 'pretty')).join();
    expect([alone, pretty({ context: 'always' }, ...events)].map((text) => text.match(/ip=/g).length)).toEqual([5, 5]);
  });

  test('folds the frames of Node and of eventrail out of a real stack, unless it has no others', async () => {
    const { stdout } = await runScript(`
      import { setup } from 'eventrail/setup';
      const reporter = setup({ format: 'pretty' });
      function pay() { throw new Error('Declined'); }
      setTimeout(() => { try { reporter.tagged('a', () => reporter.measure('paid', pay)); } catch {} });`);
    const frames = stdout.split('\n').filter((line) => /^ +(at|…) /.test(line));
    expect([frames[0], frames.at(-1)]).toEqual([
      expect.stringContaining('at pay'),
      expect.stringMatching(/… \d more in Node and eventrail$/),
    ]);
    expect(frames.join()).not.toMatch(/node:|dist\//);
    const error = { ...ERROR, cause: undefined, stack: 'TypeError: Card declined\n    at connect (node:net:1:1)' };
    expect(pretty({}, { ...PLAIN, payload: { error } })).toContain('at connect (node:net:1:1)');
  });

  test('shows gathered errors, a cause that is no error, and frames relative to the working directory', () => {
    const stack = `AggregateError\n    at all (${pathToFileURL('src/a.js')}:1:2)`;
    const last = { name: 'AggregateError', message: '', stack, cause: 'tired', errors: [ERROR.cause] };
    expect(pretty({}, { ...PLAIN, payload: { last } })).toContain(
      '\n    last: AggregateError\n      cause=tired\n      at all (src/a.js:1:2)\n      [0] Error: Timed out\n',
    );
  });

  test('hides fields', () => {
    const hide = ['context', 'tags.checkout', 'sourceLocation', 'actor', 'level', 'message', 'durationMs'];
    expect(pretty({ hide }, FULL)).toBe('order.placed         [flow.step=2] orderId=7\n');
  });

  test.each([
    ['iso', '2026-03-04T09:30:05.123Z INFO'],
    ['YYYY', '2026 INFO'],
    [(date) => `${date.getTime()}`, '1772616605123 INFO'],
  ])('writes the time as %s', (time, start) => {
    expect(pretty({ time }, PLAIN).slice(0, start.length)).toBe(start);
  });

  test('has its main line, its data and its error replaced', () => {
    const own = {
      line: '{level}: {name}',
      data: ({ payload }) => `#${payload.orderId}`,
      error: ({ code }) => `${code}\n!`,
    };
    expect(pretty(own, FAILED)).toBe('error: payment.failed\n    #7\n    E_CARD\n    !\n');
    expect(pretty({ line: (_, usual) => `> ${usual}`, data: () => '' }, PLAIN)).toBe('> INFO  order.placed\n');
  });

  test('is coloured by part and by level, with the same layout as without', () => {
    const options = { time: false, colors: { name: 'underline cyan', info: ['bgBlue'], key: '' } };
    const text = textOf({ format: 'pretty', color: true, pretty: options }, PLAIN, FULL, FAILED);
    expect(text).toContain('\x1b[44mINFO\x1b[49m  \x1b[4m\x1b[36morder.placed\x1b[39m\x1b[24m         orderId=7');
    expect(stripVTControlCharacters(text)).toBe(pretty({}, PLAIN, FULL, FAILED));
  });

  test('links the location, but only where it may write escapes', () => {
    const link = 'vscode://file/{path}:{line}';
    expect(textOf({ format: 'pretty', color: true, pretty: { link } }, FULL)).toContain(
      `\x1b]8;;vscode://file${pathToFileURL('src/shop.ts').pathname}:12\x1b\\src/shop.ts:12\x1b]8;;\x1b\\`,
    );
    expect(pretty({ link }, FULL)).toBe(pretty({}, FULL));
  });

  test.each([
    [{ colours: {} }, /Unknown option "colours"/],
    [{ colors: { name: 'mauve' } }, /Unknown colour "mauve": use reset, bold/],
    [{ colors: { title: 'red' } }, /Unknown option "title" in the option "pretty.colors"/],
    [{ hide: 'id' }, /"pretty.hide" must be a list/],
    [{ width: 0 }, /"pretty.width" must be/],
    [{ error: '{name}' }, /"pretty.error" must be a function/],
  ])('refuses %o', (options, message) => {
    expect(() => pretty(options)).toThrow(message);
  });
});

test.each([
  [{}, true, true],
  [{}, false, false],
  [{ NO_COLOR: '1' }, true, false],
  [{ NO_COLOR: '' }, true, true],
  [{ TERM: 'dumb' }, true, false],
  [{ FORCE_COLOR: '1' }, false, true],
  [{ FORCE_COLOR: '0' }, true, false],
  [{ FORCE_COLOR: '1', NO_COLOR: '1' }, false, true],
])('with %o and isTTY %s, colour is %s', (env, isTTY, expected) => {
  for (const name of ['NO_COLOR', 'FORCE_COLOR', 'TERM']) vi.stubEnv(name, env[name]);
  expect(bytesOf({ format: 'pretty', color: undefined }, [PLAIN], { isTTY }).includes('\x1b[')).toBe(expected);
});

const hasScript = /util-linux/.test(spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout ?? '');

test.runIf(available("util-linux's script", hasScript))(
  'on a real terminal, setup is pretty, coloured and in step with console.log',
  () => {
    const SOURCE = `import { setup } from 'eventrail/setup'; setup().notify('first'); console.log('second');`;
    const env = { PATH: process.env.PATH, TERM: 'xterm', SOURCE, NODE: process.execPath };
    const command = ['-qec', '"$NODE" --input-type=module --eval "$SOURCE"', '/dev/null'];
    const { stdout } = spawnSync('script', command, { cwd: ROOT, env, encoding: 'utf8' });
    expect(stdout).toContain('\x1b[32mINFO');
    expect(stripVTControlCharacters(stdout)).toMatch(/^[\d:.]{12} INFO {2}first +\S+:1\r\nsecond\r\n$/);
  },
);
