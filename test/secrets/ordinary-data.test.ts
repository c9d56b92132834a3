import { inspect, stripVTControlCharacters } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SEEDED } from '../support/arbitraries.js';
import { recordingReporter } from '../support/recording.js';
import { SECRET_TEXTS } from './samples.js';

const CARD = '4532015112830366';
const SPACED = '4532 0151 1283 0366';
const copyOf = (payload, options = {}) => recordingReporter(options).reporter.notify('a', payload).payload;

describe('the filter keeps', () => {
  test.each(
    [
      [
        'secret:read',
        'secret:delete',
        'token:create',
        'password:reset',
        'secrets:*',
        'api_key:rotate',
        'user.token:readAll',
        'secret:read:own',
      ],
      [
        'scopes secret:read secret:write',
        'granted secret:read,token:revoke',
        '["secret:read","secret:list"]',
        'has\nsecret:read (twice)',
        '/authorize?scope=secret:read&a=1',
      ],
      [`DE89 ${SPACED} 00`, `IBAN AT61 ${SPACED} BIC ABCD`, `GB29 NWBK 3782 0151 1283 03`, `FR14 2004 ${SPACED} 606`],
      [`9400 ${SPACED} 39`, `USPS 9205 ${SPACED}`, `7014 ${SPACED}`, `tracking number 1234 ${SPACED}`],
      [
        `https://shop.example/orders/${CARD}`,
        `/users/7/status/${CARD}?a=1`,
        `Order #${CARD}`,
        `invoice no. ${CARD}`,
        `orderNumber=${CARD}`,
        `{"tracking_number":"${CARD}"}`,
      ],
    ].flat(),
  )('%s', (text) => {
    expect(copyOf({ text })).toEqual({ text });
  });

  test.each([
    {
      tokenBalance: 500,
      authorizationAmount: 125.5,
      token_supply: '21000000',
      tokenSymbol: 'ETH',
      authorizationCurrency: 'EUR',
    },
    { authorizationAmount: { value: 100, currency: 'EUR' }, authorization_amount_cents: 1250 },
    { authorizationAmount: 'EUR 12.50', tokenBalance: '1234567890123456789012', tokenSupply: '1,250.00' },
    { name: 'Chocolate cookie', value: 2500 },
    { label: 'Oatmeal cookies', value: '2.50' },
    { name: 'Arcade token', value: 250 },
    { orderNumber: Number(CARD), invoice_no: CARD, trackingCode: SPACED, iban: SPACED },
  ])('%j', (payload) => {
    expect(copyOf(payload)).toEqual(payload);
  });

  test('any spaced IBAN or tracking number', () => {
    const digits = (length) =>
      fc.array(fc.nat(9), { minLength: length, maxLength: length }).map((each) => each.join(''));
    const kinds: [string, number][] = [
      ['DE', 20],
      ['AT', 18],
      ['ES', 22],
      ['PL', 26],
      ['CH', 19],
      ['94', 20],
      ['92', 24],
    ];
    const number = fc.oneof(...kinds.map(([start, length]) => digits(length).map((rest) => start + rest)));
    const texts = fc
      .sample(number, { ...SEEDED, numRuns: 5000 })
      .map((each) => `to ${each.replace(/.{4}(?!$)/g, '$& ')}.`);
    expect(copyOf({ texts }).texts).toEqual(texts);
  });
});

describe('the filter still hides', () => {
  test.each([
    'password:CANARY',
    'password:admin4532',
    'secret:read4532',
    'token:readCANARY',
    'password=reset',
    'password: reset',
    '"secret":"read"',
    'secret:read/CANARY',
    `${SPACED} 1226 123`,
    `1226 ${SPACED}`,
    `2024 ${SPACED} 12`,
    `PO12 ${SPACED}`,
    `DE89 ${SPACED}`,
    `order ${SPACED}`,
    `${SPACED} ${SPACED}`,
    `/cards/${CARD}`,
    `/payments/${CARD}`,
    `/validate/${CARD}`,
    `/orders/7?number=${CARD}`,
    `reorder ${CARD}`,
    `order paid with ${CARD}`,
    `please pay my order ${CARD} exp 12/29`,
    `Card used for this order: ${CARD}`,
    `Flight BA12 ${SPACED} cvv 123`,
  ])('%s', (text) => {
    expect(copyOf({ text }).text).toMatch(/^(?!.*(CANARY|4532)).*\[FILTERED]/);
  });

  test.each([
    { name: 'Session cookie', value: 123456789 },
    { name: 'Chocolate cookie', value: 'sid=CANARY' },
    { name: 'cookie', value: 250 },
    { name: 'Remember cookie', value: 123456789 },
    { name: 'Bank token', value: 123456 },
    { name: 'Security code', value: 123 },
    { name: 'My secret', value: 42 },
  ])('the value of %j', (payload) => {
    expect(copyOf(payload).value).toBe('[FILTERED]');
  });

  test('text under an amount, and a card under any other number', () => {
    expect(
      Object.values(
        copyOf({ tokenBalance: 'CANARY', number: CARD, accountNumber: CARD, tokenAmount: CARD, cardNo: CARD }),
      ),
    ).toEqual(Array(5).fill('[FILTERED]'));
  });
});

describe('except', () => {
  const options = {
    filterSecrets: { except: ['siret', 'pageToken'] },
    filterParameters: ['phone'],
    filterValues: [/ann@\w+/],
  };

  test('covers everything under its key, and nothing beside it', () => {
    const inner = {
      token: 'next',
      list: [CARD, Number(CARD), 'eyJhbGciOiJIUzI1NiJ9.e30.abc'],
      name: 'password',
      value: 'x',
    };
    const kept = { siret: '38012986646850', page_token: inner, url: '/a?siret=38012986646850' };
    const { reporter } = recordingReporter(options);
    // Often enough for the shape to be compiled, and its texts remembered.
    for (let at = 0; at < 100; at++) {
      const { payload } = reporter.notify('a', { ...kept, after: inner });
      expect(payload).toEqual({
        ...kept,
        after: { ...inner, token: '[FILTERED]', list: Array(3).fill('[FILTERED]'), value: '[FILTERED]' },
      });
    }
  });

  test(`leaves the application's own rules in force`, () => {
    expect(copyOf({ siret: { phone: '555', note: 'ann@example, phone=555' } }, options)).toEqual({
      siret: { phone: '[FILTERED]', note: '[FILTERED], phone=[FILTERED]' },
    });
  });
});

describe('terminal colours', () => {
  const green = (text) => `\x1b[1;32m${text}\x1b[0m`;

  test('anywhere in a text let out nothing that is hidden without them', () => {
    const painted = fc.tuple(fc.constantFrom(...SECRET_TEXTS), fc.nat(), fc.nat()).map(([text, a, b]) => {
      const edges = [...text.matchAll(/\b/g)].map(({ index }) => index);
      const [start, end] = [edges[a % edges.length], edges[b % edges.length]].sort((x, y) => x - y);
      return [text, text.slice(0, start) + green(text.slice(start, end)) + text.slice(end)];
    });
    const { reporter } = recordingReporter();
    const shown = (text) => stripVTControlCharacters(reporter.notify('a', { text }).payload.text);
    for (const [plain, text] of fc.sample(painted, { ...SEEDED, numRuns: 3000 }))
      expect(shown(text), text).toBe(shown(plain));
  });

  test.each([
    `key${green(`ghp_${'CANARY'.repeat(6)}`)}`,
    inspect({ password: 'open CANARY' }, { colors: true }),
    JSON.stringify({ out: `${green('password')}: CANARY` }),
    `${green('ghp_')}${'CANARY'.repeat(6)}`,
  ])('do not hide the secret in %j', (text) => {
    expect(JSON.stringify(copyOf({ text, [green('pwd')]: 'CANARY' }))).not.toContain('CANARY');
  });

  test('stay where they are not in the way', () => {
    expect(copyOf({ text: `${green('ok')} password=x` }).text).toBe(`${green('ok')} password=[FILTERED]`);
  });
});
