import { createRequire } from 'node:module';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SEEDED } from '../support/arbitraries.ts';
import { recordingReporter } from '../support/recording.ts';
import { HARMLESS_DATA, HARMLESS_TEXTS, S, SECRET_DATA, SECRET_TEXTS } from './samples.ts';

const { reporter } = recordingReporter();
const filtered = (payload) => reporter.notify('e', payload).payload;
const textOf = (text) => filtered({ text }).text;
/** A shape that repeats is copied by other code than a new one. */
const firstAndLater = (payload) => Array.from({ length: 60 }, () => filtered(payload)).filter((_, at) => at % 59 === 0);

test.each(SECRET_DATA)('the secret is hidden in %j', (data) => {
  for (const copy of firstAndLater(data)) {
    expect(JSON.stringify(copy)).toContain('[FILTERED]');
    expect(JSON.stringify(copy)).not.toContain(S);
    expect(filtered(copy)).toEqual(copy);
  }
});

test.each(SECRET_TEXTS)('the secret is hidden in the text %j', (text) => {
  const event = reporter.notify('e', { text, error: new Error(text) }, { message: text });
  expect(event.payload.text).toContain('[FILTERED]');
  expect(JSON.stringify(event)).not.toContain(S);
  expect(textOf(event.payload.text)).toBe(event.payload.text);
});

test.each([...HARMLESS_DATA, ...HARMLESS_TEXTS.map((text) => ({ text }))])('nothing is lost from %j', (data) => {
  expect(firstAndLater(data)).toEqual([data, data]);
});

test.each([
  [`Server=db;Password=${S};Encrypt=true`, 'Server=db;Password=[FILTERED];Encrypt=true'],
  [`Password=${S};Server=db`, 'Password=[FILTERED];Server=db'],
  [`token: ${S}, user: 7`, 'token: [FILTERED], user: 7'],
  [`curl -H "Authorization: Bearer ${S}" /a`, 'curl -H "Authorization: [FILTERED]" /a'],
  [`Basic ${btoa('a:b')} failed`, 'Basic [FILTERED] failed'],
  ['{ "id": 12345678901234567890, "pin": 1234 }', '{ "id": 12345678901234567890, "pin": "[FILTERED]" }'],
  [`key ${'AKIA' + 'Q'.repeat(16)}.`, 'key [FILTERED].'],
  [['a -----BEGIN', 'PRIVATE KEY-----\nx\n-----END', 'PRIVATE KEY----- b'].join(' '), 'a [FILTERED] b'],
  ['password2:123456', 'password2:[FILTERED]'],
  ['Failed to log in with password: swordfish', 'Failed to log in with password: [FILTERED]'],
  ['2026 4242 4242 4242 4242 12/26', '2026 [FILTERED] 12/26'],
])('only the secret goes from %j', (text, expected) => expect(textOf(text)).toBe(expected));

// The payment networks' published test numbers.
test.each([
  '4111111111111111',
  '4111-1111-1111-1111',
  '5555555555554444',
  '2223003122003222',
  '378282246310005',
  '3782-822463-10005',
  '6011111111111117',
  '3566002020360505',
  '36227206271667',
])('the card number %s is hidden as text, in a path and as a number', (card) => {
  const given = { a: card, b: `/pay/${card}`, c: Number(card.replaceAll('-', '')), id: `card ${card}` };
  const hidden = { a: '[FILTERED]', b: '/pay/[FILTERED]', c: '[FILTERED]', id: 'card [FILTERED]' };
  expect(firstAndLater(given)).toEqual([hidden, hidden]);
});

test.each([
  [
    '482913',
    { passwordChange: { old: '482913' }, otpResult: { code: 482913 }, otpUsed: '482913', resetTokens: ['482913'] },
  ],
  ['k3j9x0', { secretState: 'k3j9x0qpw8', tokenResult: { access: 'k3j9x0' } }],
])('%s does not pass for a count or a status', (secret, data) => {
  expect(JSON.stringify(filtered(data))).not.toContain(secret);
});

test('a container keeps its keys, and a pair its name', () => {
  const given = {
    cookies: { sid: 'a', seen: true },
    recoveryCodes: [123456],
    rawHeaders: ['Cookie', 'a', 'Host', 'b'],
  };
  expect(filtered(given)).toEqual({
    cookies: { sid: '[FILTERED]', seen: true },
    recoveryCodes: ['[FILTERED]'],
    rawHeaders: ['Cookie', '[FILTERED]', 'Host', 'b'],
  });
});

test('except applies inside text and pairs, and filterSecrets: false turns every search off', () => {
  const given = { text: 'pageToken: a1 pageToken=b', list: ['pageToken', 'a1'], name: 'pageToken', value: 'a' };
  expect(recordingReporter({ filterSecrets: { except: ['pageToken'] } }).reporter.notify('e', given).payload).toEqual(
    given,
  );
  const all = { data: SECRET_DATA, texts: SECRET_TEXTS };
  expect(recordingReporter({ filterSecrets: false }).reporter.notify('e', all).payload).toEqual(all);
});

test("GitHub's webhook payloads lose only their secrets", () => {
  const payloads = createRequire(import.meta.url)('@octokit/webhooks-examples').flatMap(({ examples }) => examples);
  const changed = new Set();
  const compare = (given, copy, key) => {
    if (typeof given !== 'object' || given === null || typeof copy !== 'object')
      return given === copy || changed.add(key);
    expect(Object.keys(copy)).toEqual(Object.keys(given));
    for (const inner of Object.keys(given)) compare(given[inner], copy[inner], inner);
  };
  for (const payload of payloads) compare(payload, filtered(payload), '');
  expect(payloads).toHaveLength(329);
  // A presigned URL, a hook's secret, and a permission whose key has the word "secret" in it.
  expect([...changed].sort()).toEqual(['download_url', 'secret', 'secret_scanning_alerts']);
});

describe('any text', () => {
  const pieces = fc.constantFrom(
    ...`password token tokenCount auth cookie Bearer = : " ' \\ { } [ ] & ; , ? # @ :// % -- < > eyJ . a 4242 ( )`.split(
      ' ',
    ),
    ' ',
    '\n',
    "Duplicate entry '",
    'Failed query: ',
    'Command failed: ',
  );
  const noise = fc.array(pieces, { maxLength: 30 }).map((parts) => parts.join(''));

  test('can be searched without an error, and stays as it is if nothing is marked', () => {
    fc.assert(
      fc.property(noise, (text) => {
        const copy = textOf(text);
        if (!copy.includes('[FILTERED]')) expect(copy).toBe(text);
      }),
      { ...SEEDED, numRuns: 3000 },
    );
  });

  test('is hidden whole when it is the quoted value of a secret key', () => {
    const quoted = [
      (value) => JSON.stringify({ a: 1, password: value }),
      (value) => `got ${JSON.stringify({ a: 1, password: value })}`,
      (value) => `got ${JSON.stringify(JSON.stringify({ password: value }))}`,
      (value) => `login(password: ${JSON.stringify(value)})`,
    ];
    fc.assert(
      fc.property(noise, noise, fc.constantFrom(...quoted), (before, after, quote) => {
        expect(textOf(quote(`${S}${before}${S}${after}${S}`))).not.toContain(S);
      }),
      { ...SEEDED, numRuns: 3000 },
    );
  });
});
