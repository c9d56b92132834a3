import { once } from 'node:events';
import { createServer } from 'node:http';
import axios from 'axios';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { SEEDED } from '../support/arbitraries.js';
import { recordingReporter } from '../support/recording.js';

const HIDDEN =
  `password passwd passphrase secret token authorization cookie credential credentials cvv cvc ssn otp apiKey
  x-api-key API_KEY APIKey apikey passwordHash privateKey AWS_ACCESS_KEY_ID cardNumber card_number Set-Cookie refreshToken
  OAuthToken password2 user.password clientSecret passWord`.split(/\s+/);
const KEPT = 'className footprint inputTokens author email secretary key cardType tokenizer businessName'.split(' ');

const payloadOf = (payload, options = {}) => recordingReporter(options).reporter.notify('e', payload).payload;

test.each(HIDDEN)('%s is hidden', (key) => expect(payloadOf({ [key]: { a: 1 } })).toEqual({ [key]: '[FILTERED]' }));
test.each(KEPT)('%s is kept', (key) => expect(payloadOf({ [key]: 1 })).toEqual({ [key]: 1 }));

test('except keeps a key in any spelling, and filterParameters still wins', () => {
  const given = { page_token: 1, token: 2, csrfToken: 3 };
  const options = { filterSecrets: { except: ['pageToken', 'csrfToken'] }, filterParameters: ['csrf'] };
  expect(payloadOf(given, options)).toEqual({ page_token: 1, token: '[FILTERED]', csrfToken: '[FILTERED]' });
});

test('a global RegExp matches every time', () => {
  expect(payloadOf({ iban1: 1, iban2: 2 }, { filterParameters: [/iban/g] })).toEqual({
    iban1: '[FILTERED]',
    iban2: '[FILTERED]',
  });
});

test('a filter added later covers shapes already seen, and the context option', () => {
  const { reporter } = recordingReporter({ context: { iban: 'c' } });
  for (let round = 0; round < 200; round++) reporter.notify('e', { iban: 'p' });
  reporter.configure({ filterParameters: ['iban'] });
  expect(reporter.notify('e', { iban: 'p' })).toMatchObject({
    payload: { iban: '[FILTERED]' },
    context: { iban: '[FILTERED]' },
  });
});

test('a secret key is hidden at any depth, in any container, in every part of the event', () => {
  class Box {
    constructor(public inside) {}
  }
  const wrappers = [
    (inner) => ({ inner }),
    (inner) => [0, [inner]],
    (inner) => new Map([['k', inner]]),
    (inner) => new Set([inner]),
    (inner) => new Box(inner),
    (inner) => ({ toJSON: () => ({ inner }) }),
    (inner) => new Error('e', { cause: inner }),
    (inner) => Object.assign(new Error('e'), { detail: inner }),
  ];
  const { reporter } = recordingReporter();
  const nesting = fc.array(fc.constantFrom(...wrappers), { maxLength: 12 });
  fc.assert(
    fc.property(fc.constantFrom(...HIDDEN), nesting, (key, layers) => {
      const data = { data: layers.reduce((inner, wrap) => wrap(inner), { [key]: 'hunter2' }) };
      const events = reporter.withContext(data, () =>
        reporter.tagged(data, () => [
          reporter.notify('e', data, { message: '{data}' }),
          reporter.notify(new Box(data)),
        ]),
      );
      for (const { payload, tags, context } of events) {
        for (const part of [payload, tags, context]) expect(JSON.stringify(part)).toContain('[FILTERED]');
      }
      expect(JSON.stringify(events.map((event) => ({ ...event, timestamp: 0 })))).not.toContain('hunter2');
    }),
    SEEDED,
  );
});

test.each([
  ['postgresql://app:hunter2@db/x', 'postgresql://[FILTERED]@db/x'],
  ['redis://:hun@ter2@cache', 'redis://[FILTERED]@cache'],
  ['postgres://app:hun#t/e?r2@db/x', 'postgres://[FILTERED]@db/x'],
  ['http://[::1]:80/@a and http://host:8080/@b', 'http://[::1]:80/@a and http://host:8080/@b'],
  ['{"url":"/cb?token=hun"ter2","orderId":7}', '{"url":"/cb?token=[FILTERED]","orderId":7}'],
  ['https://hunter2@git.test/r', 'https://[FILTERED]@git.test/r'],
  ['see /cb?a=1&access_token=hunter2&b=2 now', 'see /cb?a=1&access_token=[FILTERED]&b=2 now'],
  ['/cb#id_token=hunter2', '/cb#id_token=[FILTERED]'],
  ['/a?user%5Bpass%77ord%5D=hunter2', '/a?user%5Bpass%77ord%5D=[FILTERED]'],
  ['/a?%E0%A4%A_%74oken=hunter2', '/a?%E0%A4%A_%74oken=[FILTERED]'],
  ['/a?next=%2Fb%3Ftoken%3Dhunter2&c=1', '/a?next=[FILTERED]&c=1'],
  ['/a?where=%7B%22secret%22%3A%22hunter2%22%7D', '/a?where=[FILTERED]'],
  [
    'ssh://git@host/r and ines@example.test, 1+1=2, /a?q=token',
    'ssh://git@host/r and ines@example.test, 1+1=2, /a?q=token',
  ],
])('the text %s becomes %s', (given, expected) => {
  const event = recordingReporter().reporter.notify('e', { text: given }, { message: given });
  expect([event.payload.text, event.message]).toEqual([expected, expected]);
});

test('a body that an error carries loses its secrets', () => {
  const error = Object.assign(new Error('bad'), {
    body: '{"a":1,"password":"hun\\"ter2',
    form: 'password=hunter2&a=1',
  });
  expect(payloadOf(error).error).toMatchObject({
    body: '{"a":1,"password":"[FILTERED]"',
    form: 'password=[FILTERED]&a=1',
  });
});

test('requests, responses and a failed HTTP client keep only method, URL and status', async () => {
  const { reporter, events } = recordingReporter();
  const server = createServer((request, response) => {
    response.statusCode = 401;
    reporter.notify('served', { request, response, socket: request.socket });
    response.end('hunter2');
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as any).port}/pay?token=hunter2`;
  const error = await axios
    .post(url, { pin: 'hunter2' }, { proxy: false, headers: { 'x-signature': 'hunter2' } })
    .catch((e) => e);
  reporter.notify('failed', error);
  reporter.notify('fetched', { response: await fetch(url) });

  reporter.notify('answered', { response: error.response });

  expect(events.at(-1).payload).toEqual({ response: { status: 401 } });
  const request = { method: 'POST', url: '/pay?token=[FILTERED]' };
  expect(events[0].payload).toEqual({ request, response: { status: 401 }, socket: {} });
  expect(events[1].payload.error).toMatchObject({ request, response: { status: 401 } });
  expect(events[3].payload.response).toEqual({ url: url.replace('hunter2', '[FILTERED]'), status: 401 });
  expect(JSON.stringify(events.map(({ payload }) => payload))).not.toContain('hunter2');
});

test.each([
  '{"credentials":{"user":"a","key":"hunter2"}}',
  '[{"authorization":["Bearer hunter2"]}]',
  '{"payload":"{\\"password\\":\\"hunter2\\"}"}',
  '{"card":{"holder":"hunter2"}}',
])('the JSON body %s of an error is filtered as an object would be', (body) => {
  const { error } = payloadOf(Object.assign(new Error('bad'), { body }), { filterParameters: ['card.holder'] });
  expect(error.body).not.toContain('hunter2');
  expect(JSON.stringify(JSON.parse(error.body))).toContain('[FILTERED]');
});

test('a repeated key is judged as it was given', () => {
  const payload = payloadOf(new URLSearchParams('pin=1&pin=2'), { filterParameters: [/^pin$/] });
  expect(payload).toEqual({ pin: '[FILTERED]', 'pin (2)': '[FILTERED]' });
});

test('no filter of keys touches a message, a source or a tag that is only a name', () => {
  const { reporter } = recordingReporter({ filterParameters: [''] });
  const event = reporter.tagged('password-reset', () => reporter.notify('e', {}, { message: 'm', source: 's' }));
  expect(event).toMatchObject({ message: 'm', source: 's', tags: { 'password-reset': true } });
});

test.each(['{"password":hunter2}', `{"note":"${'x'.repeat(99)}",\n"password": hunter2,"more":"${'y'.repeat(99)}"}`])(
  'JSON that cannot be parsed is not quoted by its error (%#)',
  (body) => {
    let error;
    try {
      JSON.parse(body);
    } catch (thrown) {
      error = Object.assign(thrown, { body });
    }
    expect(error.message).toContain('hunter2');

    const payload = payloadOf({ error: new Error(`Bad reply: ${error.message}`, { cause: error }) });
    expect(JSON.stringify(payload)).not.toContain('hunter');
    expect(payload.error.message).toBe('Bad reply: Unexpected token, [FILTERED] is not valid JSON');
    expect(payload.error.cause).toMatchObject({ body: '[FILTERED]', stack: expect.stringContaining('JSON.parse') });
    expect(payloadOf(error, { filterSecrets: false }).error).toMatchObject({ body, message: error.message });
  },
);
