// Log lines whose reporter makes the content itself, and does not take the arguments of `notify`.
import type { ReporterHandle } from '../engine/handle.js';
import type { ReportedEvent } from '../event/event.js';
import type { Level } from '../event/levels.js';
import { countMissed, type Decision, decide, deliver } from '../route/route.js';
import { currentFlow, type Flow } from '../scope/flow.js';
import type { Scope } from '../scope/scope.js';
import { buildEvent, type EventContent } from './build.js';

export interface LogLine {
  readonly handle: ReporterHandle;
  /** The whole name, with a child's prefix. */
  readonly name: string;
  readonly level: Level;
  /** `'line'` by default. */
  readonly kind?: 'line' | 'text';
  /** The current one by default. */
  readonly flow?: Flow;
  /** That of the flow by default. */
  readonly scope?: Scope;
}

/** The first step. Returns `undefined` if nobody wants the line, so that its content need not be made. */
export function acceptLine(line: LogLine): Decision | undefined {
  const { handle, name, level, kind = 'line', flow = currentFlow(), scope = handle.engine.scope(flow) } = line;
  const decision = decide(handle, kind, name, level, scope, flow);
  if (decision === undefined) countMissed(handle, kind, name, level, scope);
  return decision;
}

/** The second step: builds the event and delivers it. */
export function finishLine(decision: Decision, content: EventContent): ReportedEvent | undefined {
  return deliver(decision, buildEvent(decision, content), content.payload);
}

/** Whether a log line that is reported here would reach anybody, now or through `debugOnError`. */
export function isWanted(handle: ReporterHandle, name: string, level: Level): boolean {
  const flow = currentFlow();
  return decide(handle, 'line', name, level, handle.engine.scope(flow), flow) !== undefined;
}
