import { opensRecord } from '../split/msgpack-records.js';
import { ByteQueue } from './byte-queue.js';
import { gunzip, isGzip } from './gzip.js';

const unpackFirst = (kind: string, command: string): string =>
  `It is ${kind}: unpack it first, as with \`${command}\`.`;

/** The magic bytes of files that people mistake for a readable log. */
const UNREADABLE: readonly (readonly [opening: string, reason: string])[] = [
  ['PK\x03\x04', unpackFirst('a zip archive', 'unzip -p')],
  ['\x28\xb5\x2f\xfd', unpackFirst('zstd', 'zstdcat')],
  ['\xfd7zXZ', unpackFirst('xz', 'xzcat')],
  ['BZh9', unpackFirst('bzip2', 'bzcat')],
  ['SQLite f', 'It is a SQLite database: read it with `eventrail query --db`, or with openStore().'],
];

/** Detects UTF-16 and UTF-32 from the BOM, or from the NULs among the first characters. */
function wideEncodingOf(head: Buffer): string | undefined {
  const opening = head.toString('hex', 0, 4);
  if (/^(fffe0000|(?!00)..000000)/.test(opening)) return 'utf-32le';
  if (/^(0000feff|000000(?!00)[0-7].)/.test(opening)) return 'utf-32be';
  if (/^(fffe|((?!00)[0-7].00){2})/.test(opening)) return 'utf-16le';
  if (/^(feff|(00(?!00)[0-7].){2})/.test(opening)) return 'utf-16be';
  return undefined;
}

/** TextDecoder has no UTF-32. */
async function* fromUtf32(input: ByteQueue, littleEndian: boolean): AsyncGenerator<Buffer> {
  for (let bytes = await input.take(4096); bytes.length >= 4; bytes = await input.take(4096)) {
    const points = Array.from({ length: bytes.length >> 2 }, (_, at) =>
      littleEndian ? bytes.readUInt32LE(at * 4) : bytes.readUInt32BE(at * 4),
    );
    yield Buffer.from(String.fromCodePoint(...points.map((point) => (point > 0x10ffff ? 0xfffd : point))));
  }
}

async function* toUtf8(input: ByteQueue, encoding: string): AsyncGenerator<Buffer> {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of input.rest()) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** Gunzips the input and converts text to UTF-8. An encoding detected in the content overrides `given`. */
export async function* plainBytes(
  source: ByteQueue,
  given: string | undefined,
  onDamage: (reason: string) => void,
): AsyncGenerator<Buffer> {
  let input = source;
  // A rotated file is gzipped twice when logrotate compresses what was compressed already.
  for (let layer = 0; layer < 2 && isGzip(await input.peek(3)); layer++) input = new ByteQueue(gunzip(input, onDamage));
  try {
    const head = await input.peek(8);
    const opening = head.toString('latin1');
    const refusal = UNREADABLE.find(([known]) => opening.startsWith(known));
    if (refusal !== undefined) throw new Error(refusal[1]);
    const marked = opening.startsWith('\xef\xbb\xbf') || opensRecord(head);
    const encoding = wideEncodingOf(head) ?? (marked ? undefined : given);
    if (encoding?.startsWith('utf-32')) yield* fromUtf32(input, encoding.endsWith('le'));
    else yield* encoding === undefined ? input.rest() : toUtf8(input, encoding);
  } finally {
    await input.close();
  }
}
