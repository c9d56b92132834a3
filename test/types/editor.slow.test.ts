import { join } from 'node:path';
import ts6 from 'typescript';
import ts5 from 'typescript5';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/programs.ts';

const FILE = join(ROOT, 'test/types/cases/typed.ts');
const HEAD = `import { Reporter, reporter } from 'eventrail';
import { defineEvents, type Payloads } from 'eventrail/catalog';
import type { EventStore } from 'eventrail/store';
import { z } from 'zod';
const catalog = defineEvents({
  'payment.failed': { payload: z.object({ cents: z.number(), reason: z.enum(['card', 'fraud']) }) },
  'payment.captured': { payload: z.object({ note: z.string().optional() }) },
  'app.started': {},
  ${Array.from({ length: 300 }, (_, at) => `'module${at}.thing_happened': {},`).join('')}
});
declare const store: EventStore;
`;
const register = (more = '') =>
  `declare module 'eventrail' { interface Register { catalog: typeof catalog; ${more} } }\n`;

function editorOn(ts) {
  const open = { text: '', version: 0 };
  const read = (path) => (path === FILE ? open.text : ts.sys.readFile(path));
  const service = ts.createLanguageService({
    getScriptFileNames: () => [FILE],
    getScriptVersion: (path) => String(path === FILE && open.version),
    getScriptSnapshot: (path) => read(path) && ts.ScriptSnapshot.fromString(read(path)),
    getCurrentDirectory: () => ROOT,
    getDefaultLibFileName: ts.getDefaultLibFilePath,
    getCompilationSettings: () => ({
      strict: true,
      target: ts.ScriptTarget.ESNext,
      module: ts.ModuleKind.NodeNext,
      types: ['node'],
    }),
    fileExists: ts.sys.fileExists,
    readFile: read,
  });
  const type = (text) => Object.assign(open, { text, version: open.version + 1 });
  return {
    /** What is offered at the `|`. */
    offers(code, more = '') {
      const text = HEAD + register(more) + code;
      type(text.replace('|', ''));
      return service
        .getCompletionsAtPosition(FILE, text.indexOf('|'), {})
        ?.entries.map(({ name }) => name)
        .sort();
    },
    errors(code, more = '') {
      type(HEAD + register(more) + code);
      return service
        .getSemanticDiagnostics(FILE)
        .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
    },
  };
}

describe.each([ts5, ts6])('the editor, on TypeScript $versionMajorMinor', { timeout: 180_000 }, (ts) => {
  const { offers, errors } = editorOn(ts);

  test.each([
    [`reporter.notify('payment.failed', { | })`, ['cents', 'reason']],
    [`reporter.warn('payment.failed', { cents: 1, re| })`, ['reason']],
    [`new Reporter({ catalog }).child({}).notify('payment.captured', { | })`, ['note']],
    [`reporter.notify('payment.failed', { reason: '|' })`, ['card', 'fraud']],
    [`reporter.measure('payment.failed', { | }, () => 1)`, ['cents', 'reason']],
    [`store.record('payment.failed', { | })`, ['cents', 'reason']],
    [`reporter.notify('app.started', {}, { | })`, expect.arrayContaining(['actor', 'message'])],
    [`reporter.notify('|')`, expect.arrayContaining(['app.started', 'payment.failed'])],
    [`reporter.notify('payment.f|', {})`, expect.arrayContaining(['app.started', 'payment.failed'])],
    [`store.events.named('|')`, expect.arrayContaining(['payment.failed'])],
    [`(await store.events.named('payment.failed').level('warn').first())?.payload.|`, ['cents', 'reason']],
  ])('%s', (code, expected) => {
    expect(offers(code)).toEqual(expected);
  });

  test.each([
    ['payment.faild', '"payment.failed"'],
    ['paymnet.failed', '"payment.failed"'],
    ['payment_failed', '"payment.failed"'],
    ['payments.failed', '"payment.failed"'],
    ['payment.declined', '"payment.failed" | "payment.captured"'],
  ])('the error for %s suggests %s', (typed, meant) => {
    expect(errors(`reporter.notify('${typed}', { cents: 1, reason: 'card' })`)).toEqual([
      `Argument of type '"${typed}"' is not assignable to parameter of type '${meant}'.`,
    ]);
  });

  test('a wrong or missing payload is one short error', () => {
    const calls = [`{ cents: '1', reason: 'card' }`, `{ cents: 1, reason: 'card', typo: 1 }`, ''];
    expect(errors(calls.map((payload) => `reporter.notify('payment.failed', ${payload});`).join('\n'))).toEqual([
      `Type 'string' is not assignable to type 'number'.`,
      expect.stringMatching(/^Object literal may only specify known properties, and 'typo'.*$/),
      `Argument of type '"payment.failed"' is not assignable to parameter of type 'object | "payment.failed needs a payload"'.`,
    ]);
  });

  test('what compiled before still does', () => {
    const code = `
      type Events = Payloads<typeof catalog>;
      export const emit = <Name extends keyof Events>(name: Name, payload: Events[Name]) => reporter.notify(name, payload);
      declare const either: 'app.started' | 'payment.captured', anything: any, text: string, unknown: unknown;
      reporter.notify(either);
      reporter.notify(anything, anything);
      reporter.notify<'payment.failed'>('payment.failed', () => ({ cents: 1, reason: 'card' }), new Error());
      reporter.notify(new (class Placed { id = 1 })(), { level: 'warn' });
      reporter.notify('payment.captured', undefined, { level: 'warn' });
      export const forward = (...args: Parameters<typeof reporter.notify>) => reporter.notify(...args);
      export const plain: (name: string, payload: object) => unknown = new Reporter().notify;
      reporter.notify.call(reporter, 'app.started');
      export const generic = <T extends object>(event: T) => reporter.notify(event, { level: 'warn' });
      reporter.setContext({ any: 1 });
      await store.record('not.listed', { any: 1 });
      await store.record(text, unknown);
      await store.record('payment.failed', unknown);
      (await store.record('payment.failed', { cents: 1, reason: 'card' })).payload.other;
      let query = store.events;
      query = query.named('payment.failed', 'payment.*', /a/).named([text]).named('app.started');
      for await (const { payload } of store.events.named('payment.failed')) void [payload.error, payload.cents.toFixed()];
      for (const event of await store.events.named('payment.failed', ['payment.captured']).all()) {
        if (event.name === 'payment.failed') event.payload.cents.toFixed();
        await store.append([event]);
      }`;
    expect(errors(code)).toEqual([]);
  });

  test('context keys, and a strict record, can be registered', () => {
    const more = 'context: { tenantId: number; since: Date }; strictRecord: true';
    expect(offers('reporter.setContext({ | })', more)).toEqual(['since', 'tenantId']);
    const code = `
      reporter.setContext({ tenantId: undefined, since: new Date() });
      reporter.on('*', ({ context }) => [context.tenantId?.toFixed(), context.requestId]);
      reporter.context.tenantId?.toFixed();
      await store.record('app.started');
      // @ts-expect-error
      reporter.withContext({ tenantId: '7' }, () => {});
      // @ts-expect-error
      reporter.setContext({ tenatnId: 7 });
      // @ts-expect-error
      await store.record('payment.failed', { cents: '1', reason: 'card' });
      // @ts-expect-error
      await store.record('not.listed');`;
    expect(errors(code, more)).toEqual([]);
  });

  test(`asLogger() has the types that pino's users ask for`, () => {
    const code = `
      import { asLogger, type Logger as Narrow } from 'eventrail/logger';
      import Fastify from 'fastify';
      import type { BaseLogger, Logger, LoggerOptions } from 'pino';
      import { pinoHttp } from 'pino-http';
      const logger = asLogger();
      export const all: [BaseLogger, Logger, Logger, Narrow] = [logger, logger, logger.child({}), logger];
      declare const { redact, serializers }: LoggerOptions;
      pinoHttp({ logger: asLogger({ redact, serializers }) });
      pinoHttp({ logger: logger.child({}) });
      // @ts-expect-error
      logger.inof('typo');
      Fastify({ loggerInstance: logger });`;
    expect(errors(code)).toEqual([]);
  });
});
