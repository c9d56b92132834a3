import { mergeFields, mergeTags, runInScope } from '../engine/blocks.js';
import { scopeFromCarried } from '../engine/carry.js';
import { noteEscape } from '../engine/error-context.js';
import type { ReporterHandle } from '../engine/handle.js';
import type { BuiltInEventName } from '../event/built-in-events.js';
import type { JsonObject, NotifyOptions, ReportedEvent } from '../event/event.js';
import { releaseSampledOut } from '../route/kept.js';
import { currentFlow, type Flow, flowWith, NO_FLOW, runInFlow } from '../scope/flow.js';
import { flowOfRequest } from '../scope/request-flows.js';
import { NO_FIELDS, type Scope, Unit, type WorkEnd } from '../scope/scope.js';
import { Span } from '../scope/span.js';
import { OWN_PAYLOAD_FIELDS } from '../secrets/rules/own-fields.js';
import { AS_CONTEXT } from '../snapshot/snapshot.js';
import { acceptLine, finishLine } from './log-line.js';

export interface WorkOptions {
  context?: object | undefined;
  /** Whether `context` is a flat object of text that needs no filtering, and may be frozen. */
  isPlain?: boolean | undefined;
  tags?: unknown;
  /** Pass `false` if the work's own event will not be reported, so that events inside do not get it as `parentId`. */
  isParent?: boolean | undefined;
}

/** A payload for `finish` that needs no copying or filtering. */
export class FinishedPayload {
  readonly fields: JsonObject;

  constructor(fields: JsonObject) {
    this.fields = fields;
  }
}

/** A running request or job. It has a unit and a span, and reports one event when it finishes. */
export class Work {
  /** The flow that has the work's scope. */
  readonly flow: Flow;
  readonly #handle: ReporterHandle;
  readonly #span = new Span();
  readonly #lifetime: WorkEnd = {};
  readonly #outer: Scope;
  readonly #inner: Scope;
  readonly #flow: Flow;

  private constructor(
    handle: ReporterHandle,
    flow: Flow,
    base: Scope,
    { context, isPlain, tags, isParent = true }: WorkOptions,
  ) {
    const { engine } = handle;
    base.unit.fields =
      isPlain === true && base.unit.fields === NO_FIELDS
        ? Object.freeze(context as JsonObject)
        : mergeFields(engine, base.unit.fields, context, 'The context', AS_CONTEXT);
    base.unit.lifetime = this.#lifetime;
    this.#handle = handle;
    this.#flow = flow;
    this.#outer = tags === undefined ? base : { ...base, tags: mergeTags(engine, base.tags, [tags]) };
    this.#inner = {
      ...this.#outer,
      span: this.#span,
      work: this.#span,
      parentId: isParent ? this.#span.id : base.parentId,
    };
    this.flow = flowWith(flow, this.#inner);
  }

  /** Starts a job in a new unit, which inherits only what `carried` (the result of `carry()`, if any) holds. */
  static ofJob(handle: ReporterHandle, carried: unknown, options: WorkOptions): Work {
    // A worker may have been started inside a request, whose scopes must not reach its jobs.
    const flow = { ...NO_FLOW, slots: currentFlow().slots };
    return new Work(handle, flow, scopeFromCarried(handle.engine, carried), options);
  }

  /**
   * Starts a request. It reuses the unit that was opened when `node:http` received the request, so that context set by
   * earlier middleware is kept. If there is no such unit, or another `Work` has claimed it, a new unit is opened with a
   * copy of the current context.
   *
   * @param request Node's request object, if any. It is used to find the unit even if a middleware lost the flow.
   */
  static ofRequest(handle: ReporterHandle, request: object | undefined, options: WorkOptions): Work {
    const { engine } = handle;
    const current = currentFlow();
    const requestFlow = request && flowOfRequest(request);
    const flow = requestFlow && requestFlow.request !== current.request ? requestFlow : current;
    const scope = engine.scope(flow);
    const scopes = flow.request ?? [];
    const at = scopes.findIndex(({ unit }) => unit === scope.unit && !unit.claimed);
    if (at < 0)
      return new Work(handle, flow, { ...scope, unit: new Unit(true, scope.unit.fields, scope.unit.actor) }, options);
    scope.unit.claimed = true;
    const work = new Work(handle, flow, scope, options);
    // Listeners on the request run in the request's outermost scope. Replace that scope with the work's.
    scopes[at] = work.#inner;
    return work;
  }

  /** The unit whose context and actor the work's events have. */
  get unit(): Unit {
    return this.#inner.unit;
  }

  /** The id that the work's event will have. */
  get id(): string {
    return this.#span.id;
  }

  /**
   * Runs `fn` in the work's scope, and records that scope for `errorContext` if `fn` throws or rejects. If `fn` returns
   * a lazy thenable, it is started inside the scope.
   */
  run<T>(fn: () => T): T {
    return runInScope(this.#handle.engine, this.#inner, fn, this.#flow);
  }

  /** Runs `fn` in the work's scope. Unlike `run`, it records no error and returns the result untouched. */
  enter<T>(fn: () => T): T {
    return runInFlow(this.flow, fn);
  }

  /** Records the work's scope for `errorContext`. Use it when a framework catches the error before `run` sees it. */
  noteError(error: unknown): void {
    noteEscape(this.#handle.engine, error, this.#inner, this.#inner);
  }

  /** Marks the work as ended, so that a much later use of its context is noticed. `finish` does this too. */
  end(): void {
    this.#lifetime.endedAt = Date.now();
  }

  /**
   * Reports the work's event, with its duration. `payload` may be a function, and its fields override annotations.
   * Never throws.
   */
  finish(name: BuiltInEventName, payload: object, options: NotifyOptions = {}): ReportedEvent | undefined {
    const handle = this.#handle;
    const { engine } = handle;
    const { id, durationMs, annotations } = this.#span;
    this.end();
    const report = (): ReportedEvent | undefined => {
      if (durationMs > (engine.settings.slowMs ?? Infinity)) releaseSampledOut(this.unit);
      const level = options.level ?? engine.router.routeFor(name).defaultLevel;
      const line = acceptLine({ handle, name, level, scope: this.#outer });
      if (line === undefined) return undefined;
      const given = typeof payload === 'function' ? (payload as () => unknown)() : payload;
      const fields =
        given instanceof FinishedPayload ? given.fields : engine.snapshot(given, { own: OWN_PAYLOAD_FIELDS.get(name) });
      const copy = Object.keys(annotations).length === 0 ? fields : { ...fields, ...annotations, ...fields };
      return finishLine(line, { copy, options, known: { id, durationMs } });
    };
    try {
      const flow = currentFlow();
      return flow === this.#flow && engine.scope(flow) === this.#inner ? report() : this.enter(report);
    } catch (error) {
      engine.failures.report(error);
      return undefined;
    }
  }
}
