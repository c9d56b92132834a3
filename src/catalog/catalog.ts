import type { EventCatalog, JsonObject } from '../core/index.js';
import { failuresOf, handleOf } from '../core/internal.js';
import type { EventMap, EventsOf } from '../core/internal-event.js';
import type { Entries } from './entry.js';
import { toJsonSchema } from './json-schema.js';
import { toMarkdown } from './markdown.js';
import { validatePayload } from './validate.js';

/** The events that an application may report. Give it to a reporter as the option `catalog`. */
export interface Catalog<Events extends EventMap = EventMap> extends EventCatalog<Events> {
  /** Every event's name, sorted. */
  readonly names: readonly string[];
  /** A page with each event's description, level and fields. */
  toMarkdown(): string;
  /** A JSON Schema (draft 2020-12) that the JSON form of each of these events satisfies. */
  toJsonSchema(): JsonObject;
}

/**
 * The payload that each event of a catalogue takes, by name.
 *
 * @example type Placed = Payloads<typeof catalog>['order.placed']
 */
export type Payloads<Of extends EventCatalog> = EventsOf<Of>;

export function createCatalog(given: Entries): Catalog {
  const entries: Entries = new Map([...given].sort(([a], [b]) => (a < b ? -1 : 1)));
  return {
    names: Object.freeze([...entries.keys()]),
    has: (name) => entries.has(name),
    descriptionOf: (name) => entries.get(name)?.description,
    levelOf: (name) => entries.get(name)?.level,
    // `failures` leads to the calling reporter's `onError`. Applications and older copies do not pass it.
    validate: (name, payload, failures = failuresOf(handleOf())) => {
      const schema = entries.get(name)?.payload;
      return schema === undefined ? [] : validatePayload(schema, payload, failures);
    },
    toMarkdown: () => toMarkdown(entries),
    toJsonSchema: () => toJsonSchema(entries),
  };
}
