import type { ReportedEvent } from '../../core/index.js';
import { FILTERED } from '../../core/internal-secrets.js';
import { quote, writePath } from '../../filters/syntax.js';
import { matchesAll, parseTerms, type Term } from '../../filters/terms.js';
import { inUtc } from '../../formats/text/zone.js';
import type { EventQuery } from '../../store/api/query.js';
import type { EventStore, EventTree } from '../../store/api/store.js';
import { matchingTerms } from '../../store/events/query/query.js';

function isUsable(value: unknown): value is string | number | bigint | boolean {
  // Every tenant's hidden id is the same marker.
  if (typeof value === 'string') return value !== '' && value !== FILTERED;
  return typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value);
}

/** What `scope` returned, as a filter. `undefined` unless it has a field, and each of its fields a value. */
export function scopeFilterOf(answer: unknown): string | undefined {
  const fields = Object.prototype.toString.call(answer) === '[object Object]' ? Object.entries(answer as object) : [];
  if (fields.length === 0 || !fields.every(([, value]) => isUsable(value))) return undefined;
  return fields.map(([path, value]) => `context.${writePath(path.split('.'))}=${quote(String(value))}`).join(' ');
}

/** The events that one request may see. Routes read through this, and never from the store itself. */
export class VisibleEvents {
  readonly query: EventQuery;
  readonly #store: EventStore;
  readonly #terms: readonly Term[];

  constructor(store: EventStore, scopeFilter: string) {
    this.#store = store;
    this.#terms = parseTerms(scopeFilter, inUtc);
    this.query = matchingTerms(store.events, this.#terms);
  }

  async find(id: string): Promise<ReportedEvent | undefined> {
    const event = await this.#store.find(id);
    return event && matchesAll(this.#terms, event) ? event : undefined;
  }

  /** Leaves out whatever is beneath an event that cannot be seen, too. */
  async tree(root: ReportedEvent, limit: number, signal: AbortSignal): Promise<EventTree> {
    const prune = (node: EventTree): EventTree => ({
      ...node,
      children: node.children.filter(({ event }) => matchesAll(this.#terms, event)).map(prune),
    });
    return prune({ children: [], ...(await this.#store.tree(root.id, { limit, signal })), event: root });
  }
}
