import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { defineEvents } from 'eventrail/catalog';
import { encodeEvent, LogSubscriber, readEvents } from 'eventrail/log';
import { freshStore } from '../support/databases.ts';
import { recordingReporter } from '../support/recording.ts';
import { scratchFolder } from '../support/scratch.ts';

const FORMATS = ['json', 'msgpack', 'pretty', 'logfmt', 'logstash', 'ecs', 'bunyan', 'pino', 'rails', '{level} {name}'];

/** Reports one event with every field to a log file. */
async function logged(logOptions = {}, reporterOptions = {}) {
  const { reporter } = recordingReporter(reporterOptions);
  const file = join(scratchFolder(), 'log');
  reporter.subscribe(new LogSubscriber({ ...logOptions, destination: file }));
  const ref = { type: 'User', id: 7 };
  const options = { parent: 'p', group: ref, target: ref, actor: ref, source: 's', durationMs: 1, message: 'Für dich' };
  const event = reporter.notify('order.placed', { total: 2n ** 70n }, options);
  await reporter.close();
  return { event, file, bytes: readFileSync(file) };
}

async function readOne(source, options?) {
  for await (const event of readEvents(source, options)) return event;
}

describe('JSON.stringify', () => {
  test("gives the JSON log's line for an event that was reported, read or queried", async () => {
    const { event, file, bytes } = await logged();
    const { store } = await freshStore();
    await store.append([event]);
    const packed = await logged({ format: 'msgpack' });
    const line = String(bytes).trimEnd();
    const copies = [
      event,
      await readOne(file),
      await readOne(file, { filterParameters: ['x'] }),
      await store.find(event.id),
    ];
    for (const copy of copies) expect(JSON.stringify(copy)).toBe(line);
    expect(JSON.stringify(await readOne(packed.file))).toBe(encodeEvent(packed.event));
  });

  test('leaves the event a plain object', async () => {
    const { event } = await logged();
    assert.deepStrictEqual(event, { ...event });
    assert.deepStrictEqual(structuredClone(event), event);
  });

  test('works in a format function, also after fields has renamed the timestamp', async () => {
    const { event, bytes } = await logged({
      format: (given) => JSON.stringify(given),
      fields: { rename: { timestamp: 'ts' } },
    });
    const { timestamp, ...rest } = JSON.parse(JSON.stringify(event));
    expect(JSON.parse(String(bytes))).toEqual({ ...rest, ts: timestamp });
  });
});

describe('encodeEvent', () => {
  test.each(FORMATS)('gives what a log writes in the format %s', async (format) => {
    const { event, bytes } = await logged({ format });
    const encoded = encodeEvent(event, format);
    encodeEvent({ ...event, name: 'another' }, format);
    expect(encoded).toEqual(format === 'msgpack' ? bytes : String(bytes).slice(0, -1));
  });

  test('takes a function, and can be called inside one', async () => {
    const { event, bytes } = await logged({ format: (given) => `> ${encodeEvent(given)}` });
    expect(String(bytes)).toBe(`> ${JSON.stringify(event)}\n`);
    expect(encodeEvent(event, ({ name }) => ({ name }))).toBe('{"name":"order.placed"}');
    expect([...(encodeEvent(event, () => Uint8Array.of(1, 10)) as Uint8Array)]).toEqual([1, 10]);
  });

  test('names an unknown format, and refuses a parsed record', async () => {
    const { event } = await logged();
    expect(() => encodeEvent(event, 'xml')).toThrow('Unknown format "xml"');
    expect(() => encodeEvent(JSON.parse(JSON.stringify(event)))).toThrow('use readEvents()');
  });
});

describe('the option description', () => {
  const catalog = defineEvents({ 'order.placed': { description: 'Paid.' } });

  test.each(FORMATS.slice(0, -1))("writes the catalogue's text in the format %s", async (format) => {
    expect(String((await logged({ format, description: true }, { catalog })).bytes)).toContain('Paid.');
    expect(String((await logged({ format }, { catalog })).bytes)).not.toContain('Paid.');
  });

  test('can be named in a template', async () => {
    expect(String((await logged({ format: '{description}', description: true }, { catalog })).bytes)).toBe('Paid.\n');
  });

  test('writes a log that reads back whole, and no field for an event without one', async () => {
    const { event, file } = await logged({ description: true }, { catalog });
    expect(await readOne(file)).toEqual(event);
    expect(JSON.parse(String((await logged({ description: true })).bytes))).not.toHaveProperty('description');
  });
});
