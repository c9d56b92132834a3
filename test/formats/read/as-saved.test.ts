import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { bytesOf, inChunks, logOf, read, sampleEvents } from './logs.js';

const events = sampleEvents();
const text = (await logOf(events)).toString();
const packed = await logOf(events, 'msgpack');
const lines = text.trimEnd().split('\n');
const records = lines.map((line) => JSON.parse(line));

const utf16 = (given) => Buffer.from(given, 'utf16le');
const utf32 = (given) => Buffer.from(Uint32Array.from(Array.from(given, (one: string) => one.codePointAt(0))).buffer);

/** With the name, comment and extra field that the gzip command and others write. */
function gzipWithHeader(content) {
  const plain = gzipSync(content);
  return bytesOf(
    [0x1f, 0x8b, 8, 4 | 8 | 16],
    plain.subarray(4, 10),
    [2, 0, 1, 2],
    'a.log\0',
    'note\0',
    plain.subarray(10),
  );
}

const FORMS = {
  'a BOM': bytesOf('\ufeff', text),
  'a BOM before every line': bytesOf(...lines.map((line) => `\ufeff${line}\n`)),
  CRLF: bytesOf(text.replaceAll('\n', '\r\n')),
  'CR alone': bytesOf(text.replaceAll('\n', '\r')),
  'no last line end': bytesOf(text.trimEnd()),
  'empty lines and spaces': bytesOf('\n \n', lines.join(' \t\n\n  '), '\n\n'),
  'a Ctrl-Z at the end': bytesOf(text, '\x1a'),
  'the hole that copytruncate leaves': bytesOf(Buffer.alloc(5000), text),
  'UTF-16LE': utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16BE': utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE and no BOM': utf16(text),
  'UTF-16BE and no BOM': utf16(text).swap16(),
  'UTF-32LE': utf32(`\ufeff${text}`),
  'UTF-32BE': utf32(`\ufeff${text}`).swap32(),
  'indented records': bytesOf(...records.map((record) => `${JSON.stringify(record, null, 2)}\n`)),
  'an indented array': bytesOf(JSON.stringify(records, null, '\t')),
  'an array on one line': bytesOf(JSON.stringify(records)),
  'an array with an item a line': bytesOf(`[\n${lines.join(',\n')}\n]\n`),
  'an array whose brackets share lines with its items': bytesOf(`[${lines.join(',\n')}]\n`),
  'no line ends at all': bytesOf(lines.join('')),
  'a comma left after the last field': bytesOf(text.replaceAll('}\n', ',}\n')),
  'its numbers in quotes': bytesOf(text.replace(/("lineno"|"durationMs"):([\d.]+)/g, '$1:"$2"')),
  gzip: gzipSync(text),
  'gzip with a full header': gzipWithHeader(text),
  'gzip twice': gzipSync(gzipSync(text)),
  'gzip in several members': bytesOf(gzipSync(text.slice(0, 100)), gzipSync(''), gzipSync(text.slice(100))),
  'gzip and padding': bytesOf(gzipSync(text), Buffer.alloc(30), '\n'),
  'gzip and plain lines after it': bytesOf(gzipSync(`${lines[0]}\n`), lines.slice(1).join('\n')),
  'gzipped UTF-16': gzipSync(utf16(`\ufeff${text}`)),
  'gzipped MessagePack': gzipSync(packed),
  'MessagePack and a line end': bytesOf(packed, '\r\n'),
};

test.each(Object.keys(FORMS))('a log with %s reads like a clean one', async (form) => {
  for (const size of [1, 3, 65_536]) expect(await read(inChunks(FORMS[form], size))).toEqual({ events, skipped: [] });
});

test('a code page is not guessed, and is read when it is named', async () => {
  const log = Buffer.from('{"level":30,"time":1738964843208,"msg":"caf\xe9 \x80"}\n', 'latin1');
  expect(await read(log)).toEqual({
    events: [],
    skipped: [{ line: 1, reason: expect.stringContaining('windows-1252') }],
  });
  expect((await read(log, { encoding: 'windows-1252' })).events[0].message).toBe('café €');
  expect((await read(log, { encoding: 'utf-8' })).events[0].message).toBe('caf\ufffd \ufffd');
});

test('a BOM or MessagePack wins over the encoding that was named', async () => {
  for (const log of [FORMS['a BOM'], FORMS['UTF-16BE'], packed]) {
    expect(await read(log, { encoding: 'windows-1252' })).toEqual({ events, skipped: [] });
  }
});
