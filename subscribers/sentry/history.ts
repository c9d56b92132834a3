import type { ReportedEvent, Subscriber } from '../../src/core/index.js';
import { currentFlow, isSubscribedIn, type Scope } from '../../src/core/internal.js';

/** The latest events of each unit of work. They are held weakly, so they go when their unit does. */
export class History {
  readonly #limit: number;
  readonly #isOurs: (scope: Scope) => boolean;
  /** By unit, and by the lifetime of a job. */
  readonly #events = new WeakMap<object, ReportedEvent[]>();

  constructor(subscriber: Subscriber, limit: number) {
    this.#limit = limit;
    this.#isOurs = (scope) => isSubscribedIn(scope, subscriber);
  }

  /** The events before this one, which is being delivered. */
  before(event: ReportedEvent): readonly ReportedEvent[] {
    return this.#listFor(event) ?? [];
  }

  add(event: ReportedEvent): void {
    const list = this.#listFor(event);
    if (list !== undefined && list.push(event) > this.#limit) list.shift();
  }

  /** The reporter calls `emit` in the flow that the event was reported in, also after a transaction has held it. */
  #listFor(event: ReportedEvent): ReportedEvent[] | undefined {
    const { scopes, request } = currentFlow();
    const outermost = request?.find(this.#isOurs);
    const scope = scopes.find(this.#isOurs) ?? outermost;
    // Outside a unit, nothing says which events belong together.
    if (scope?.unit.open !== true) return undefined;
    const { unit, work } = scope;
    const known = this.#events.get(unit);
    if (known !== undefined) return known;
    // A block inside a request or job shares its list. One that begins after the end, as in a timer or a consumer that
    // the request started, may work for somebody else.
    const { lifetime } = unit;
    const isInside = lifetime !== undefined && (lifetime.endedAt === undefined || event.id === work?.id);
    // A request's lifetime is replaced when it reaches the integration, so its unit is the key.
    const owner = !isInside ? unit : outermost?.unit.lifetime === lifetime ? outermost.unit : lifetime;
    const list = this.#events.get(owner) ?? [];
    this.#events.set(owner, list).set(unit, list);
    return list;
  }
}
