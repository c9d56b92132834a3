import type { ReportedEvent } from '../../core/index.js';
import { FILTERED } from '../../core/internal-secrets.js';
import { fieldsOf, type Question } from '../../filters/aggregate/question.js';
import type { FieldView } from '../../filters/field-view.js';
import type { Field } from '../../filters/fields.js';
import { quote, writePath } from '../../filters/syntax.js';
import { matchesAll, parseTerms, type Term } from '../../filters/terms.js';
import { inUtc } from '../../formats/text/zone.js';
import type { EventQuery } from '../../store/api/query.js';
import type { EventStore, EventTree } from '../../store/api/store.js';
import { matchingTerms, seenThrough } from '../../store/events/query/query.js';
import { HiddenFieldError } from '../http/http-error.js';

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

/** The events and the fields that one request may see. Routes read through this, and never from the store itself. */
export class VisibleEvents {
  readonly query: EventQuery;
  readonly #store: EventStore;
  readonly #terms: readonly Term[];
  readonly #view: FieldView | undefined;

  constructor(store: EventStore, scopeFilter: string, view: FieldView | undefined) {
    this.#store = store;
    this.#terms = parseTerms(scopeFilter, inUtc);
    this.#view = view;
    const scoped = matchingTerms(store.events, this.#terms);
    this.query = view === undefined ? scoped : seenThrough(scoped, view);
  }

  hides(field: Field): boolean {
    return this.#view?.hides(field) ?? false;
  }

  /** A hidden field would only seem to be empty, so say why. */
  checkShown(fields: readonly Field[], parameter?: string): void {
    const hidden = fields.find((field) => this.hides(field));
    if (hidden !== undefined) throw new HiddenFieldError(400, `The field ${hidden.name} is not shown here.`, parameter);
  }

  checkQuestion(question: Question, parameter?: string): void {
    const { keys, measured } = fieldsOf(question);
    this.checkShown([...keys.flatMap((field) => field ?? []), ...measured], parameter);
  }

  async find(id: string): Promise<ReportedEvent | undefined> {
    const event = await this.#store.find(id);
    return event && matchesAll(this.#terms, event) ? (this.#view?.show(event) ?? event) : undefined;
  }

  /** Leaves out whatever is beneath an event that cannot be seen, too. */
  async tree(root: ReportedEvent, limit: number, signal: AbortSignal): Promise<EventTree> {
    if (this.#view?.shows(['parent']) === false) return { event: root, children: [] };
    const prune = (node: EventTree): EventTree => ({
      ...node,
      event: this.#view?.show(node.event) ?? node.event,
      children: node.children.filter(({ event }) => matchesAll(this.#terms, event)).map(prune),
    });
    return prune({ children: [], ...(await this.#store.tree(root.id, { limit, signal })), event: root });
  }
}
