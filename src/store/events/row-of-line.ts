// A subscriber's queue holds events as JSON lines, and most of a row is that same JSON text. Cutting it out is several
// times faster than parsing the line and writing its parts again (bench: store-write).
import type { JsonObject } from '../../core/index.js';
import { isLevel, parseTimestamp } from '../../core/internal-event.js';
import { parseStrictly } from '../../core/internal-runtime.js';
import { requestKeyOf, ROLES, type RowValues } from './row.js';
import { storableJsonText } from './storable.js';

// Text with no escape, which at three bytes a character still fits a key's column.
const KEY = String.raw`"([^"\\]{1,85})"`;
const TEXT = String.raw`"[^"\\]*(?:\\.[^"\\]*){0,1000}"`;
const optional = (name: string, value: string): string => `(?:,"${name}":${value})?`;
const ref = (role: string): string => optional(role, String.raw`\{"type":${KEY},"id":${KEY}\}`);

const START = new RegExp(
  String.raw`^\{"id":${KEY},"timestamp":"([^"]+)","level":"(\w+)","name":${KEY},"payload":(?=\{)`,
);
const TAGS = ',"tags":';
const CONTEXT = ',"context":';
const END = new RegExp(
  [
    String.raw`(\{.*?\})`,
    optional('sourceLocation', String.raw`(\{"filepath":${TEXT},"lineno":\d+${optional('label', TEXT)}\})`),
    optional('message', `(${TEXT})`),
    optional('durationMs', String.raw`(-?\d[\d.e+-]*)`),
    optional('source', KEY),
    ...ROLES.map(ref),
    optional('parentId', KEY),
    '\\}$',
  ].join(''),
  'sy',
);

function objectOf(json: string): JsonObject | undefined {
  return json.startsWith('{') ? (parseStrictly(json) as JsonObject | undefined) : undefined;
}

/** What `valuesOf` gives for the event that `writeJsonLine` wrote as `line`, or `undefined` if the line is unusual. */
export function valuesOfLine(line: string): RowValues | undefined {
  const json = storableJsonText(line);
  // Searching from the end leaves the payload unread. A nested key of the same name would give text that is no JSON.
  const contextAt = json.lastIndexOf(CONTEXT);
  const tagsAt = json.lastIndexOf(TAGS, contextAt);
  END.lastIndex = contextAt + CONTEXT.length;
  const [start, end] = [START.exec(json), END.exec(json)];
  if (start === null || end === null || tagsAt < 0) return undefined;
  const tags = json.slice(tagsAt + TAGS.length, contextAt);
  const [{ length: payloadAt }, id, time = '', level, name] = start;
  const [, contextJson = '', location, message, duration, source] = end;
  const [actorType, actorId, targetType, targetId, groupType, groupId, parentId] = end.slice(6);
  const [context, timestamp] = [objectOf(contextJson), parseTimestamp(time)];
  if (context === undefined || (tags !== '{}' && objectOf(tags) === undefined) || !isLevel(level)) return undefined;
  if (timestamp === undefined || BigInt.asIntN(64, timestamp) !== timestamp) return undefined;
  return [
    id as string,
    name as string,
    source ?? null,
    parentId ?? null,
    actorType ?? null,
    actorId ?? null,
    targetType ?? null,
    targetId ?? null,
    groupType ?? null,
    groupId ?? null,
    requestKeyOf(context),
    level,
    message === undefined ? null : (JSON.parse(message) as string),
    json.slice(payloadAt, tagsAt),
    tags,
    contextJson,
    location ?? null,
    null,
    duration === undefined ? null : Number(duration),
    timestamp,
  ];
}
