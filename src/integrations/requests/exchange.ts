import type { Level } from '../../core/index.js';
import {
  callOption,
  currentFlow,
  FinishedPayload,
  type Flow,
  noteErrorHere,
  plainFieldsOf,
  type ReporterHandle,
  reporterKey,
  reportError,
  runInFlow,
  scopeOf,
  whereErrorEscaped,
  Work,
} from '../../core/internal.js';
import { isControlFlow } from '../../core/internal-event.js';
import { tryOption } from './call-option.js';
import { contextOf, type Incoming, requestIdOf } from './context.js';
import { LateActor } from './late-actor.js';
import type { RequestSettings } from './options.js';
import { type Outcome, requestPayload } from './payload.js';
import { isPlainContext, plainPayload } from './plain.js';
import type { Routing } from './route-table.js';
import { splitTarget } from './safe-url.js';
import { stateOf } from './state.js';

const EXCHANGES = Symbol.for('eventrail.exchanges.v1');
const never = (): boolean => false;
const NONE: readonly Exchange[] = [];
const DISCONNECT_CODE = /^(ECONNRESET|ECONNABORTED|EPIPE|ERR_STREAM_PREMATURE_CLOSE|HPE_\w+)$/;

/** The exchanges of a request: one for each reporter that watches it. */
export function exchangesOf(request: object): readonly Exchange[] {
  return (stateOf(request)[EXCHANGES] as Exchange[] | undefined) ?? NONE;
}

export function exchangeOf(request: object, handle: ReporterHandle): Exchange | undefined {
  return exchangesOf(request).find((exchange) => reporterKey(exchange.speaker) === reporterKey(handle));
}

/** Tells every exchange of the request about an error that its framework caught. */
export function noteError(request: object, error: unknown): void {
  for (const exchange of exchangesOf(request)) exchange.fail(error);
}

/** Frameworks report a client disconnect as a socket error, an HTTP parser error or a truncated body. */
function isDisconnectError(error: unknown): boolean {
  const { code, statusCode } = Object(error) as { code?: unknown; statusCode?: unknown };
  return statusCode === 400 || (typeof code === 'string' && DISCONNECT_CODE.test(code));
}

function levelOf({ status, aborted }: Outcome, failed: boolean): Level {
  if (status !== undefined && status >= 500) return 'error';
  if (failed && (aborted || status === undefined)) return 'error';
  return aborted || (status ?? 0) >= 400 ? 'warn' : 'info';
}

/** One request and its response, in any framework: a unit of work that ends in one `http.request` event. */
export class Exchange {
  /** Other installed copies read this field, so its name is fixed. */
  readonly speaker: ReporterHandle;
  readonly requestId: string;
  /** Set by a framework that has routes. Like `body`, it is read at the end. */
  routing: (() => Routing) | undefined;
  body: (() => unknown) | undefined;
  /** Called when another `requestEvents` or `track` meets the request. `track` passes no `args`. */
  onJoin: ((settings: RequestSettings<never>, args: unknown[]) => void) | undefined;
  withParams: boolean;
  /** Whether the client disconnected, as opposed to the server aborting the response. */
  isCutOff: () => boolean = never;
  /** Callbacks that `track` has registered for the end of the response. */
  readonly afterwards: ((outcome: Outcome) => void)[] = [];
  /** The flow in which the request's handlers run. */
  readonly flow: Flow;
  readonly #settings: RequestSettings<unknown[]>;
  #args: unknown[];
  readonly #method: string;
  readonly #url: { path: string; query: string };
  readonly #work: Work;
  readonly #ignored: boolean;
  readonly #actor: LateActor | undefined;
  #error: unknown;
  #ended = false;

  /** `args` is passed to the option functions. The array may still be changed before they are called. */
  constructor(request: object, incoming: Incoming, given: RequestSettings<never>, args: unknown[]) {
    const settings = given as RequestSettings<unknown[]>;
    const { handle, ignore, actor } = settings;
    const others = exchangesOf(request);
    this.speaker = handle;
    this.requestId = others[0]?.requestId ?? requestIdOf(incoming, settings.idHeader);
    this.withParams = settings.params !== false;
    this.#settings = settings;
    this.#args = args;
    this.#method = incoming.method;
    this.#url = splitTarget(incoming.target);
    this.#ignored =
      typeof ignore === 'function'
        ? Boolean(tryOption(handle, 'ignore', ignore, args))
        : settings.ignoresPath?.(this.#url.path) === true;
    const own = contextOf(incoming, this.requestId, settings);
    const added = tryOption(handle, 'context', settings.context, args);
    const plain = plainFieldsOf(handle);
    this.#work = Work.ofRequest(handle, request, {
      context: typeof added === 'object' ? { ...own, ...added } : own,
      isPlain: added === undefined && plain !== null && isPlainContext(plain, own),
      tags: tryOption(handle, 'tags', settings.tags, args) ?? undefined,
      isParent: !this.#ignored,
    });
    this.flow = this.#work.flow;
    this.#actor = actor && new LateActor(handle, this.#work.unit, () => callOption('actor', actor, args));
    stateOf(request)[EXCHANGES] = [...others, this];
  }

  get hasEnded(): boolean {
    return this.#ended;
  }

  /** Runs `fn` in the request's scope, keeping any block that is open inside it. */
  enter<T>(fn: () => T): T {
    return this.#isInside() ? fn() : runInFlow(this.flow, fn);
  }

  /** Keeps the first error for the event, and records each error's scope for `errorContext`. */
  fail(error: unknown): void {
    if (isControlFlow(error)) return;
    // If the error came from a block inside this request, its more precise scope is already recorded.
    const { requestId = null } = this.#work.unit.fields;
    if (whereErrorEscaped(error)?.context.requestId !== requestId) {
      if (this.#isInside()) noteErrorHere(this.speaker, error);
      else this.#work.noteError(error);
    }
    if (!(this.isCutOff() && isDisconnectError(error))) this.#error ??= error;
  }

  /** Only the first call counts. Never throws. */
  end(outcome: Outcome): void {
    if (this.#ended) return;
    this.#ended = true;
    const handle = this.speaker;
    for (const step of this.afterwards) runInFlow(this.flow, () => tryOption(handle, 'track', step, [outcome]));
    this.#work.end();
    if (!this.#ignored) this.#report(outcome);
    // An idle keep-alive socket holds on to its last flow, and so to this object.
    this.routing = this.body = undefined;
    this.isCutOff = never;
    this.#args = [];
  }

  #report(outcome: Outcome): void {
    const handle = this.speaker;
    const level = levelOf(outcome, this.#error !== undefined);
    this.#work.finish('http.request', () => this.#payload(outcome), { level, source: 'http' });
    if (this.#actor?.failure !== undefined) reportError(handle, 'CALLBACK_FAILED', this.#actor.failure);
  }

  #isInside(): boolean {
    const flow = currentFlow();
    if (flow === this.flow) return true;
    return flow.request === this.flow.request && scopeOf(this.speaker, flow).work?.id === this.#work.id;
  }

  #payload(outcome: Outcome): object {
    const handle = this.speaker;
    const { table, body, payload } = this.#settings;
    const { path, query } = this.#url;
    // A `routing` function that an older copy set may throw.
    const known =
      this.routing === undefined ? {} : (tryOption(handle, 'routing', this.routing, []) ?? { unknown: true });
    const listed = table(path);
    const alike = listed && [...(known.alike ?? []), known.params ?? {}, listed.params ?? {}];
    const facts = {
      method: this.#method,
      path,
      query,
      routing: alike ? { ...(known.route === undefined ? listed : known), alike, unknown: known.unknown } : known,
      withParams: this.withParams,
      body: body === true ? this.body?.() : undefined,
      error: this.#error,
      extra: tryOption(handle, 'payload', payload, this.#args),
    };
    const plain = plainFieldsOf(handle);
    const finished = plain && plainPayload(plain, facts, outcome);
    return finished ? new FinishedPayload(finished) : requestPayload(handle, facts, outcome);
  }
}
