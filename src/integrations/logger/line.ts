import { formatWithOptions } from 'node:util';
import { type Level, rankOf } from '../../core/event/levels.js';
import type { CallSiteSource } from '../../core/report/call-site.js';
import type { Engine } from '../../core/report/engine.js';
import { decide, sendAs, nameOf, routeOf, siteOf, type ReporterHandle } from '../../core/report/report.js';
import { currentFlow } from '../../core/scope/flow.js';
import type { HiddenValues } from '../../core/secrets/repeats.js';
import { isError } from '../../core/snapshot/errors.js';

export interface Line {
  readonly fields: object;
  /** As for `util.format`. */
  readonly parts: readonly unknown[];
}

const ONE_LINE = { breakLength: Infinity, compact: true, depth: 6 };

/** Filters an object before it is formatted, since secret keys cannot be recognised in the resulting text. */
export function printable(engine: Engine, part: unknown): unknown {
  // Node would list a function's own fields, such as the static ones of a class.
  if (typeof part === 'function') return `[Function: ${part.name || 'anonymous'}]`;
  if (typeof part !== 'object' || part === null) return part;
  const { value } = engine.snapshot({ value: part });
  if (!isError(part)) return value;
  const { name, message } = Object(value) as Partial<Error>;
  return `${String(name)}: ${String(message)}`;
}

export function wantsLine(handle: ReporterHandle, subject: string, level: Level): boolean {
  const name = nameOf(handle, subject);
  const flow = currentFlow();
  return decide(handle, name, routeOf(handle, name), rankOf(level), handle.engine.scope(flow), flow) !== 'skip';
}

/** Reports a log line. Unlike in `notify`, the text is not a template, so `{id}` is left as it is. */
export function reportLine(
  handle: ReporterHandle,
  subject: string,
  level: Level,
  read: (hidden: HiddenValues) => Line,
  siteSource: CallSiteSource,
): void {
  const { engine, bindings } = handle;
  try {
    const name = nameOf(handle, subject);
    const flow = currentFlow();
    const scope = engine.scope(flow);
    const route = routeOf(handle, name);
    const decision = decide(handle, name, route, rankOf(level), scope, flow);
    if (decision === 'skip') return;
    const hidden: HiddenValues = new Map();
    const { fields, parts } = read(hidden);
    const event = engine.compose(
      name,
      level,
      engine.snapshot(fields, { hidden }),
      scope,
      siteOf(engine, siteSource, undefined),
    );
    if (bindings !== undefined) engine.applyBindings(event, bindings);
    if (parts.length > 0) {
      event.message = engine.text(formatWithOptions(ONE_LINE, ...parts.map((part) => printable(engine, part))), hidden);
    }
    sendAs(decision, engine, event, route, scope, flow);
  } catch (error) {
    engine.misuse(error);
  }
}
