import type { ReportedEvent } from '../../core/index.js';
import type { EventTree } from '../../store/api/store.js';
import type { VisibleEvents } from './scope.js';

const MAX_ANCESTORS = 20;
const MAX_DESCENDANTS = 200;

/** Nearest ancestor first. Imported events may have a missing parent, or form a cycle. */
export async function ancestorsOf(events: VisibleEvents, event: ReportedEvent): Promise<ReportedEvent[]> {
  const line = [event];
  for (let { parentId } = event; parentId !== undefined && line.length <= MAX_ANCESTORS;) {
    const parent = await events.find(parentId);
    if (parent === undefined || line.some(({ id }) => id === parent.id)) break;
    line.push(parent);
    parentId = parent.parentId;
  }
  return line.slice(1);
}

/** The whole tree that contains an event. If that is too large, only the event's ancestors and descendants. */
export async function familyOf(
  events: VisibleEvents,
  event: ReportedEvent,
  ancestors: readonly ReportedEvent[],
  signal: AbortSignal,
): Promise<EventTree> {
  const treeOf = (root: ReportedEvent): Promise<EventTree> => events.tree(root, MAX_DESCENDANTS, signal);
  const whole = await treeOf(ancestors.at(-1) ?? event);
  if (ancestors.length === 0 || whole.truncated !== true) return whole;
  const beneath = await treeOf(event);
  return ancestors.reduce<EventTree>(
    (child, parent) => ({ event: parent, children: [child], truncated: true }),
    beneath,
  );
}
