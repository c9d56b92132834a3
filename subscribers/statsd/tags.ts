import type { JsonObject, JsonValue, ReportedEvent } from '../../src/core/index.js';
import { valueAt } from '../../src/core/internal-event.js';

/** Paths into the event. In an array, the path's last segment is the tag's name; in an object, the key is. */
export type TagsOption = readonly string[] | Readonly<Record<string, string>>;

const PATH = /^(level|source|(actor|target|group)\.(type|id)|(payload|tags|context)\..+)$/;
const TAG_NAME = /^\p{L}[\p{L}\p{N}_./-]{0,99}$/u;
// Datadog's own rules. They also keep out the protocol's separators: the comma, the bar and the newline.
const NOT_IN_TAG = /[^\p{L}\p{N}_:./-]/gu;
const MAX_TAG_LENGTH = 200;

/** The default tag name for a path. `actor.type` becomes `actor_type`, since `type` alone would be ambiguous. */
const nameFor = (path: string): string =>
  /^(actor|target|group)\./.test(path) ? path.replace('.', '_') : path.slice(path.lastIndexOf('.') + 1);

function checkPath(path: unknown): string {
  if (typeof path === 'string' && PATH.test(path)) return path;
  throw new TypeError(
    `The tag ${typeof path === 'string' ? JSON.stringify(path) : `of type ${typeof path}`} of StatsdSubscriber is not a path ` +
      'into the event, such as level, source, actor.type, payload.status, tags.plan or context.service.',
  );
}

function read(event: ReportedEvent, path: string): JsonValue | undefined {
  const [field = '', rest] = path.split(/\.(.*)/s);
  const value = (event as unknown as JsonObject)[field];
  return rest === undefined || value === undefined ? value : valueAt(value as JsonObject, rest);
}

/** Checks the option, and gives the function that writes an event's tags: `|#status:200`, or nothing. */
export function tagWriter(option: TagsOption): (event: ReportedEvent) => string {
  const isList = Array.isArray(option);
  if (!isList && (typeof option !== 'object' || option === null || Symbol.iterator in option)) {
    throw new TypeError('The tags of StatsdSubscriber must be a list of paths, or an object of names and paths.');
  }
  const pathsByName = new Map<string, string>();
  for (const [key, given] of Object.entries(option)) {
    const path = checkPath(given);
    const name = isList ? nameFor(path) : key;
    if (!TAG_NAME.test(name) || pathsByName.has(name)) {
      const problem = pathsByName.has(name)
        ? 'is used twice'
        : 'must start with a letter, and hold only letters, digits and _ - . /';
      throw new TypeError(
        `The tag name ${JSON.stringify(name)} of StatsdSubscriber ${problem}. Give tags as { name: path }.`,
      );
    }
    pathsByName.set(name, path);
  }

  return (event) => {
    const tags = [...pathsByName].flatMap(([name, path]) => {
      const value = read(event, path);
      if (value === undefined || value === '' || typeof value === 'object') return [];
      return `${name}:${String(value)}`.slice(0, MAX_TAG_LENGTH).replace(NOT_IN_TAG, '_');
    });
    return tags.length === 0 ? '' : `|#${tags.join(',')}`;
  };
}
