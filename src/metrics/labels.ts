import type { JsonObject, JsonValue, ReportedEvent } from '../core/index.js';
import { valueAt } from '../core/internal-event.js';

/** Paths into the event. In an array, the path's last segment is the label's name; in an object, the key is. */
export type Labels = readonly string[] | Readonly<Record<string, string>>;

/** Reads a label's value. An absent, empty or nested one is `undefined`. */
export type LabelReader = (event: ReportedEvent) => string | undefined;

const PATH = /^(name|level|source|(actor|target|group)\.(type|id)|(payload|tags|context)\..+)$/;
const NAME = /^\p{L}[\p{L}\p{N}_./-]{0,99}$/u;

/** The default name for a path. `actor.type` becomes `actor_type`, since `type` alone would be ambiguous. */
const nameFor = (path: string): string =>
  /^(actor|target|group)\./.test(path) ? path.replace('.', '_') : path.slice(path.lastIndexOf('.') + 1);

function readerOf(path: string): LabelReader {
  const [field = '', rest] = path.split(/\.(.*)/s);
  return (event) => {
    const whole = (event as unknown as Partial<JsonObject>)[field];
    const value: JsonValue | undefined =
      rest === undefined || whole === undefined ? whole : valueAt(whole as JsonObject, rest);
    return value === undefined || value === '' || typeof value === 'object' ? undefined : String(value);
  };
}

/** Checks the option, and gives its readers by name. `word` is what the option calls a label. */
export function labelReaders(option: Labels, word: 'tag' | 'label', place: string): Map<string, LabelReader> {
  const isList = Array.isArray(option);
  if (!isList && (typeof option !== 'object' || option === null || Symbol.iterator in option)) {
    throw new TypeError(`The ${word}s of ${place} must be a list of paths, or an object of names and paths.`);
  }
  const readers = new Map<string, LabelReader>();
  for (const [key, path] of Object.entries<unknown>(option)) {
    if (typeof path !== 'string' || !PATH.test(path)) {
      throw new TypeError(
        `The ${word} ${typeof path === 'string' ? JSON.stringify(path) : `of type ${typeof path}`} of ${place} is not a path ` +
          'into the event, such as level, source, actor.type, payload.status, tags.plan or context.service.',
      );
    }
    const name = isList ? nameFor(path) : key;
    if (!NAME.test(name) || readers.has(name)) {
      const problem = readers.has(name)
        ? 'is used twice'
        : 'must start with a letter, and hold only letters, digits and _ - . /';
      throw new TypeError(
        `The ${word} name ${JSON.stringify(name)} of ${place} ${problem}. Give ${word}s as { name: path }.`,
      );
    }
    readers.set(name, readerOf(path));
  }
  return readers;
}
