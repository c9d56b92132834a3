// Counts alike events, for the option `throttle`.
import type { Rate } from '../dispatch/rate.js';
import type { Engine } from '../engine/engine.js';
import type { ReportedEvent } from '../event/event.js';
import { monotonicMs } from '../runtime/clock.js';
import { cutText } from '../runtime/cut-text.js';
import { exitHook, type ExitTask } from '../runtime/exit.js';
import { oncePerProcess } from '../runtime/process-state.js';
import { startTimer, type Timer } from '../runtime/timers.js';
import { errorIn } from '../snapshot/error-origin.js';
import { failureKindOf } from '../snapshot/failure-kind.js';

/** Events that were held back. It has none of their text, which `erase` could not find in a summary with no actor. */
export interface HeldBack extends Pick<ReportedEvent, 'name' | 'level' | 'sourceLocation'> {
  readonly errorName: string | undefined;
  /** The id of the last alike event that was let through. */
  readonly like: string;
  count: number;
}

/** The time in which one kind of event is counted. */
interface Span {
  readonly endsAt: number;
  passed: number;
  lastId: string;
  held?: HeldBack | undefined;
  timer?: Timer | undefined;
}

const MAX_KINDS = 5000;
const MAX_KEY_LENGTH = 2000;
const MAX_NAME_LENGTH = 200;

function keyOf(event: ReportedEvent): string {
  const { name, level, payload, sourceLocation: site } = event;
  const status = typeof payload.status === 'number' ? payload.status : undefined;
  const parts = [name, level, status, site?.filepath, site?.lineno, ...(failureKindOf(event) ?? [])];
  return parts
    .map((part) => String(part).slice(0, MAX_KEY_LENGTH / 2))
    .join('\n')
    .slice(0, MAX_KEY_LENGTH);
}

class Throttle implements ExitTask {
  /** The option that it counts for. New rules start afresh. */
  readonly rules: unknown;
  /** The one that began first comes first. */
  readonly #spans = new Map<string, Span>();
  readonly #report: (held: HeldBack) => void;
  #holding = 0;

  constructor(rules: unknown, report: (held: HeldBack) => void) {
    this.rules = rules;
    this.#report = report;
  }

  letsThrough(event: ReportedEvent, rate: Rate): boolean {
    const now = monotonicMs();
    const span = this.#spanFor(keyOf(event), now, rate);
    if (span.passed < rate.count) {
      span.passed++;
      span.lastId = event.id;
      return true;
    }
    if (span.held === undefined) {
      const { name, level, sourceLocation } = event;
      const error = errorIn(event);
      const errorName = error && cutText(error.name, MAX_NAME_LENGTH);
      span.held = { name, level, errorName, like: span.lastId, count: 0, ...(sourceLocation && { sourceLocation }) };
      span.timer = startTimer(span.endsAt - now, () => this.#reportHeld(span));
      if (this.#holding++ === 0) exitHook().add(this);
    }
    span.held.count++;
    return false;
  }

  reportAll(): void {
    if (this.#holding > 0) for (const span of [...this.#spans.values()]) this.#reportHeld(span);
  }

  beforeExit(): void {
    this.reportAll();
  }

  atExit(): void {
    this.reportAll();
  }

  #spanFor(key: string, now: number, { perMs }: Rate): Span {
    const last = this.#spans.get(key);
    if (last !== undefined && now < last.endsAt) return last;
    const [leavingKey = key, leaving = last] =
      last === undefined && this.#spans.size >= MAX_KINDS ? (this.#spans.entries().next().value ?? []) : [];
    const span = { endsAt: now + perMs, passed: 0, lastId: '' };
    this.#spans.delete(leavingKey);
    this.#spans.set(key, span);
    if (leaving !== undefined) this.#reportHeld(leaving);
    return span;
  }

  #reportHeld(span: Span): void {
    const { held, timer } = span;
    if (held === undefined) return;
    timer?.cancel();
    span.held = span.timer = undefined;
    if (--this.#holding === 0) exitHook().delete(this);
    this.#report(held);
  }
}

const throttles = oncePerProcess('throttles.v1', () => new WeakMap<Engine, Throttle>());

/** Counts the event. `report` is called later for the events that were held back. */
export function letsThrough(
  engine: Engine,
  event: ReportedEvent,
  rate: Rate,
  report: (engine: Engine, held: HeldBack) => void,
): boolean {
  let throttle = throttles.get(engine);
  if (throttle === undefined || throttle.rules !== engine.options.throttle) {
    const last = throttle;
    throttles.set(engine, (throttle = new Throttle(engine.options.throttle, (held) => report(engine, held))));
    last?.reportAll();
  }
  return throttle.letsThrough(event, rate);
}

/** Reports now how many events have been held back. */
export function reportThrottled(engine: Engine): void {
  throttles.get(engine)?.reportAll();
}
