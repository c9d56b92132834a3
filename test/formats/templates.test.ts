import { describe, expect, test, vi } from 'vitest';
import { bytesOf, FULL, PLAIN, textOf } from './written.js';

describe('a template', () => {
  test.each([
    ['{time} <green>{level}</green> {name} {payload.orderId}', '2026-03-04T09:30:05.123Z info order.placed 7'],
    ['{timestamp}', '2026-03-04T09:30:05.123456789Z'],
    ['[{LEVEL:5}] [{payload.orderId:>3}] [{payload.missing}]', '[INFO ] [  7] []'],
    ['{duration} {location} {actor} {actor.id} {payload}', '12.3ms src/shop.ts:12 User#5 5 {"orderId":7}'],
    ['{{{name}}} <b> <{level}>', '{order.placed} <b> <info>'],
  ])('%s gives %s', (format, line) => {
    expect(textOf({ format }, FULL)).toBe(`${line}\n`);
  });

  test('writes a time pattern in local time', () => {
    vi.stubEnv('TZ', 'Asia/Kolkata');
    const text = textOf({ format: '{time:YYYY-MM-DD HH:mm:ss.SSSSSS Z}' }, PLAIN);
    vi.unstubAllEnvs();
    expect(text).toBe('2026-03-04 15:00:05.123456 +05:30\n');
  });

  test.each([
    [0, '0ms'],
    [0.42, '420µs'],
    [0.9999, '1ms'],
    [999.9, '1s'],
    [1500, '1.5s'],
    [59_999, '1m 0s'],
    [125_000, '2m 5s'],
    [5_400_000, '1h 30m'],
  ])('writes a duration of %d ms as %s', (durationMs, text) => {
    expect(textOf({ format: '{duration}' }, { ...PLAIN, durationMs })).toBe(`${text}\n`);
  });

  test('colours by name and by level, and goes back to the outer colour', () => {
    expect(textOf({ format: '<red>a<level>{level}</level>b</red>', color: true }, PLAIN)).toBe(
      '\x1b[31ma\x1b[32minfo\x1b[39m\x1b[31mb\x1b[39m\n',
    );
  });

  test('does not read a value as markup', () => {
    const name = '<red>{id}</red>';
    expect(textOf({ format: '{name}', color: true }, { ...PLAIN, name })).toBe(`${name}\n`);
  });

  test.each([
    ['{nmae}', /Unknown field \{nmae\} in the template: use time/],
    ['<red>{name}', /<red> is never closed/],
    ['<red>{name}</blue>', /<\/blue> does not close/],
    ['{name:wide}', /takes a width/],
    ['{time:soon}', /Unknown time format "soon"/],
  ])('%s is refused', (format, message) => {
    expect(() => textOf({ format })).toThrow(message);
  });
});

describe('a function', () => {
  test.each([
    ['a line', () => 'a', 'a\n'],
    ['a line with its end', () => 'a\n', 'a\n'],
    ['lines and colours of its own', () => '\x1b[1ma\nb', '\x1b[1ma\nb\n'],
    ['an object', ({ timestamp }) => ({ timestamp }), '{"timestamp":1772616605123456789}\n'],
    ['bytes', () => new Uint8Array([0, 97, 98]).subarray(1), 'ab'],
    ['nothing', () => undefined, ''],
  ])('may return %s', (_, format, text) => {
    expect(bytesOf({ format }, [PLAIN]).toString()).toBe(text);
  });

  test('cannot be async', () => {
    expect(() => textOf({ format: async () => 'a' }, PLAIN)).toThrow(/cannot be async/);
  });
});
