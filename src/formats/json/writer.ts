import type { JsonValue, ReportedEvent } from '../../core/index.js';
import { formatTimestamp, startOfSecond } from '../../core/internal-event.js';
import type { ByteBuffer } from '../byte-buffer.js';
import { type EncodedText, encodeText, writeEncoded } from './encoded-text.js';
import { writeDigits, writeValue } from './values.js';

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

function writeField(prefix: EncodedText, value: unknown, out: ByteBuffer): void {
  writeEncoded(prefix, out);
  writeValue(value as JsonValue, out);
}

/** Appends the event as a line of JSON. */
export function writeJsonLine(event: ReportedEvent, out: ByteBuffer): void {
  writeField(ID, event.id, out);
  writeTimestamp(event.timestamp, out);
  writeField(LEVEL, event.level, out);
  writeField(NAME, event.name, out);
  writeField(PAYLOAD, event.payload, out);
  writeField(TAGS, event.tags, out);
  writeField(CONTEXT, event.context, out);
  if (event.sourceLocation !== undefined) writeField(SOURCE_LOCATION, event.sourceLocation, out);
  if (event.message !== undefined) writeField(MESSAGE, event.message, out);
  if (event.durationMs !== undefined) writeField(DURATION_MS, event.durationMs, out);
  if (event.source !== undefined) writeField(SOURCE, event.source, out);
  if (event.actor !== undefined) writeField(ACTOR, event.actor, out);
  if (event.target !== undefined) writeField(TARGET, event.target, out);
  if (event.group !== undefined) writeField(GROUP, event.group, out);
  if (event.parentId !== undefined) writeField(PARENT_ID, event.parentId, out);
  writeEncoded(END, out);
}
