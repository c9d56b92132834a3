import type { JsonValue, ReportedEvent, SourceLocation } from '../../core/index.js';
import { formatTimestamp, latestId, startOfSecond } from '../../core/internal-event.js';
import type { ByteBuffer } from '../byte-buffer.js';
import { type EncodedText, encodeText, encodedSince, writeEncoded } from './encoded-text.js';
import { writeString } from './strings.js';
import { writeAscii, writeDigits, writeValue } from './values.js';

// Most of a line repeats from one event to the next. Those parts are kept as bytes and copied (bench: small).

const MAX_CACHED_NAMES = 1024;

const field = (name: string): EncodedText => encodeText(`,"${name}":`);
const ID = encodeText('{"id":');
const LEVEL = encodeText('Z","level":');
const END = encodeText('}\n');
const NAME = field('name');
const PAYLOAD = field('payload');
const TAGS = field('tags');
const CONTEXT = field('context');
const SOURCE_LOCATION = field('sourceLocation');
const MESSAGE = field('message');
const DURATION_MS = field('durationMs');
const SOURCE = field('source');
const ACTOR = field('actor');
const TARGET = field('target');
const GROUP = field('group');
const PARENT_ID = field('parentId');

let idPrefix = '';
let idPrefixText = ID;

/** An id is a prefix joined to a suffix. Writing the two parts saves V8 from flattening the string. */
function writeId(id: string, out: ByteBuffer): void {
  if (id !== latestId.id || latestId.prefix !== idPrefix) {
    idPrefix = latestId.prefix;
    idPrefixText = ID;
    writeEncoded(ID, out);
    writeString(id, out);
    return;
  }
  if (idPrefixText === ID) idPrefixText = encodeText(`{"id":"${idPrefix}`);
  writeEncoded(idPrefixText, out);
  writeAscii(latestId.suffix, out);
  out.writeByte(0x22);
}

let second = 0n;
let secondText: EncodedText | undefined;

function writeTimestamp(timestamp: bigint, out: ByteBuffer): void {
  let ns = Number(timestamp - second);
  if (secondText === undefined || !(ns >= 0 && ns < 1e9)) {
    const start = startOfSecond(timestamp);
    secondText = encodeText(`,"timestamp":"${formatTimestamp(start).slice(0, -10)}`);
    second = start;
    ns = Number(timestamp - start);
  }
  writeEncoded(secondText, out);
  writeDigits(ns, 9, out);
}

const headings = new Map<string, { level: string; bytes: EncodedText }>();

/** Writes the text between the timestamp and the payload: the level and the name. */
function writeHeading({ level, name }: ReportedEvent, out: ByteBuffer): void {
  const known = headings.get(name);
  if (known?.level === level) {
    writeEncoded(known.bytes, out);
    return;
  }
  const start = out.length;
  writeEncoded(LEVEL, out);
  writeString(level, out);
  writeEncoded(NAME, out);
  writeString(name, out);
  writeEncoded(PAYLOAD, out);
  if (known === undefined && headings.size < MAX_CACHED_NAMES)
    headings.set(name, { level, bytes: encodedSince(start, out) });
}

let lastTags: object | undefined;
let lastContext: object | undefined;
let scopeBytes: EncodedText | undefined;

function writeScope({ tags, context }: ReportedEvent, out: ByteBuffer): void {
  const repeated = tags === lastTags && context === lastContext;
  if (repeated && scopeBytes !== undefined) {
    writeEncoded(scopeBytes, out);
    return;
  }
  const start = out.length;
  writeField(TAGS, tags, out);
  writeField(CONTEXT, context, out);
  lastTags = tags;
  lastContext = context;
  // Cache the bytes only when the same objects come twice in a row and are frozen.
  scopeBytes = repeated && Object.isFrozen(tags) && Object.isFrozen(context) ? encodedSince(start, out) : undefined;
}

const locations = new WeakMap<SourceLocation, EncodedText>();

function writeLocation(location: SourceLocation, out: ByteBuffer): void {
  const known = locations.get(location);
  if (known !== undefined) {
    writeEncoded(known, out);
    return;
  }
  const start = out.length;
  writeField(SOURCE_LOCATION, location, out);
  if (Object.isFrozen(location)) locations.set(location, encodedSince(start, out));
}

function writeField(prefix: EncodedText, value: unknown, out: ByteBuffer): void {
  writeEncoded(prefix, out);
  writeValue(value as JsonValue, out);
}

/** Appends the event as a line of JSON. */
export function writeJsonLine(event: ReportedEvent, out: ByteBuffer): void {
  writeId(event.id, out);
  writeTimestamp(event.timestamp, out);
  writeHeading(event, out);
  writeValue(event.payload, out);
  writeScope(event, out);
  if (event.sourceLocation !== undefined) writeLocation(event.sourceLocation, out);
  if (event.message !== undefined) writeField(MESSAGE, event.message, out);
  if (event.durationMs !== undefined) writeField(DURATION_MS, event.durationMs, out);
  if (event.source !== undefined) writeField(SOURCE, event.source, out);
  if (event.actor !== undefined) writeField(ACTOR, event.actor, out);
  if (event.target !== undefined) writeField(TARGET, event.target, out);
  if (event.group !== undefined) writeField(GROUP, event.group, out);
  if (event.parentId !== undefined) writeField(PARENT_ID, event.parentId, out);
  writeEncoded(END, out);
}
