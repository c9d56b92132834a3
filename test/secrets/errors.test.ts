import { exec, execFile, execFileSync, execSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { promisify } from 'node:util';
import { body, validationResult } from 'express-validator';
import Joi from 'joi';
import mongoose from 'mongoose';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { needsShell } from '../support/programs.js';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { encodeEvent } from 'eventrail/log';
import { recordingReporter } from '../support/recording.ts';
import { expectHidden, expectHiddenInText, thrownBy } from './canary.ts';
import { S } from './samples.ts';

const { reporter } = recordingReporter();
const copyOf = (error) => reporter.error('e', error).payload.error;
const typed = { user: { password: S }, role: 'pilot' };

describe("what was typed into a secret field is hidden, and another field's value is kept", () => {
  test('by zod 4 and 3', () => {
    const schema = (zod) => zod.object({ user: zod.object({ password: zod.enum(['a']) }), role: zod.enum(['a']) });
    for (const { error } of [schema(z).safeParse(typed, { reportInput: true }), schema(z3).safeParse(typed)]) {
      expectHidden(error, ['ZodError', 'password', 'pilot']);
      expect(JSON.stringify(reporter.warn('e', { issues: error.issues, text: error.message }))).not.toContain(S);
    }
    expect(copyOf(z3.object({ password: z3.string() }).safeParse({}).error).issues[0].received).toBe('undefined');
  });

  test('by Valibot', async () => {
    const schema = v.object({ user: v.object({ password: v.pipe(v.string(), v.email()) }), role: v.number() });
    expectHidden(await thrownBy(() => v.parse(schema, typed)), ['ValiError', 'password', 'pilot']);
  });

  test('by Joi', () => {
    const schema = Joi.object({
      user: { password: Joi.string().pattern(/^x/).label('Word') },
      role: Joi.string().pattern(/^x/),
    });
    const { error } = schema.validate(typed, { abortEarly: false });
    expect(expectHidden(error, ['string.pattern.base']).message).toContain('"pilot"');
    expect(JSON.stringify(reporter.warn('e', { details: error.details }))).not.toContain(S);
    expectHiddenInText(Joi.object({ password: Joi.string().pattern(/^x/) }).validate(typed.user).error);
  });

  test('by express-validator', async () => {
    const request = { body: typed };
    await body(['user.password', 'role'])
      .isLength({ min: 20 })
      .withMessage((value) => `${value} is short`)
      .run(request);
    const result = validationResult(request);
    expectHidden(await thrownBy(() => result.throw()), ['user.password', 'pilot is short']);
    expect(
      JSON.stringify(reporter.warn('e', { result, list: result.array(), byField: result.mapped() })),
    ).not.toContain(S);
  });

  test('by Mongoose', async () => {
    const fields = {
      password: { type: String, minlength: 20 },
      passphrase: { type: String, match: /^x/ },
      secret: { type: String, validate: () => false },
      token: { type: String, enum: ['a'] },
      pin: Number,
      role: { type: String, enum: ['a'] },
    };
    const User = mongoose.model('User', new mongoose.Schema(fields));
    const error = await thrownBy(() =>
      new User({ password: S, passphrase: S, secret: S, token: S, pin: S, role: 'pilot' }).validate(),
    );
    expect(expectHidden(error, ['ValidationError', 'password', 'shorter than']).message).toContain('`pilot`');
    expect(copyOf(error).message).toContain('Path `password` (`[FILTERED]`');
    expect(copyOf(error).errors.password).toMatchObject({
      name: 'ValidatorError',
      kind: 'minlength',
      value: '[FILTERED]',
    });
    expectHiddenInText(error);
    for (const inner of Object.values<any>(error.errors).filter(({ path }) => path !== 'role'))
      expectHidden(inner, [inner.path]);
  });

  test("by the application's own error, also when the value is short", () => {
    const error = Object.assign(new Error('12a is not a PIN'), { field: 'pin', value: '12a' });
    expect(copyOf(error)).toMatchObject({ message: '[FILTERED] is not a PIN', value: '[FILTERED]' });
  });
});

describe("a failed command keeps its program's name and what it printed", () => {
  const script = `PASS_IT='a ${S}' sh -c 'echo refused >&2\nexit 3' -p${S}`;

  test.each([
    ['exec', () => promisify(exec)(script)],
    ['execSync', () => execSync(script, { stdio: 'pipe' })],
    ['execFile', () => promisify(execFile)('sh', ['-c', 'echo refused >&2; exit 3', S])],
    [
      'execFileSync',
      () => execFileSync('sh', ['-c', 'echo refused >&2\nexit 3', S], { stdio: 'pipe', encoding: 'utf8' }),
    ],
  ])('%s', async (_, run) => {
    needsShell();
    const error = await thrownBy(run);
    const copy = reporter.error('e', error).payload.error;
    expect(JSON.stringify(copyOf(new Error(error.message, { cause: error })))).not.toContain(S);
    expect([copy.message, copy.code ?? copy.status]).toEqual(['Command failed: sh [FILTERED]\nrefused\n', 3]);
  });

  test('a program that is missing, and a message reported as text', async () => {
    needsShell();
    expectHidden(await thrownBy(() => execFileSync('no-such-program', [S])), ['ENOENT', 'no-such-program']);
    expectHiddenInText(await thrownBy(() => execFileSync('false', ['-p', S])));
  });
});

describe("an error's own toJSON", () => {
  class UploadError extends Error {
    document = S;
    size = 3;
    toJSON() {
      return { size: this.size, hint: 'Try again', token: S };
    }
  }

  test('decides which fields are copied, beside the name, message, stack and cause', () => {
    expect(copyOf(new UploadError('Refused', { cause: new Error('Full') }))).toEqual({
      name: 'UploadError',
      message: 'Refused',
      stack: expect.stringContaining('errors.test.ts'),
      size: 3,
      hint: 'Try again',
      token: '[FILTERED]',
      cause: expect.objectContaining({ message: 'Full' }),
    });
  });

  test.each([() => 'text', () => JSON.parse('')])('that gives no object shows no field (%#)', (toJSON) => {
    expect(Object.keys(copyOf(Object.assign(new UploadError('Refused'), { toJSON })))).toEqual([
      'name',
      'message',
      'stack',
    ]);
  });
});

test("the ids and types inside a hidden object are not taken out of an error's message", () => {
  const error = Object.assign(new Error(`Bad token ${S} of user 1`), { token: { id: 1, type: 'token', text: S } });
  expect(copyOf(error).message).toBe('Bad token [FILTERED] of user 1');
});

test('an attached client or emitter is cut down, and other instances are not', () => {
  class Order {
    total = 7;
  }
  const attached = {
    bus: Object.assign(new EventEmitter(), { dsn: S }),
    deep: { api: { key: S, request() {} } },
    order: new Order(),
  };
  const { bus, deep, order } = copyOf(Object.assign(new Error('a'), attached));
  expect({ bus, deep, order }).toEqual({ bus: {}, deep: { api: {} }, order: { total: 7 } });
});

test("a subclass's name and an inherited status or code are kept", () => {
  class NotFound extends RangeError {
    get code() {
      return 'E_GONE';
    }
  }
  Object.assign(NotFound.prototype, { status: 404 });
  expect(copyOf(new NotFound('Gone'))).toMatchObject({ name: 'NotFound', code: 'E_GONE', status: 404 });
  expect(copyOf(Object.assign(new NotFound(), { name: 'Error' })).name).toBe('Error');
  expect(copyOf(new DOMException('Stop', 'AbortError')).name).toBe('AbortError');
  expect(encodeEvent(reporter.error('e', new NotFound('Gone')), 'pretty').match(/\w+: Gone/g)).toEqual([
    'NotFound: Gone',
  ]);
});

test('both errors are kept when a block and its clean-up throw', async () => {
  const error = await thrownBy(() => {
    using file = { name: 'Original', [Symbol.dispose]: () => JSON.parse('') };
    throw new Error(file.name);
  });
  const event = reporter.error('e', error);
  expect(event.payload.error).toMatchObject({ error: { name: 'SyntaxError' }, suppressed: { message: 'Original' } });
  expect(encodeEvent(event, 'pretty')).toMatch(/Unexpected end[^]*Original/);
});
