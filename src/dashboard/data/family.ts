import type { ReportedEvent } from '../../core/event/event.js';
import type { EventStore, EventTree } from '../../store/store-api.js';

const MAX_ANCESTORS = 20;
const MAX_DESCENDANTS = 200;

/** Nearest ancestor first. Imported events may have a missing parent, or form a cycle. */
export async function ancestorsOf(store: EventStore, event: ReportedEvent): Promise<ReportedEvent[]> {
  const line = [event];
  for (let { parentId } = event; parentId !== undefined && line.length <= MAX_ANCESTORS;) {
    const parent = await store.find(parentId);
    if (parent === undefined || line.some(({ id }) => id === parent.id)) break;
    line.push(parent);
    parentId = parent.parentId;
  }
  return line.slice(1);
}

/** The whole tree that contains an event. If that is too large, only the event's ancestors and descendants. */
export async function familyOf(
  store: EventStore,
  event: ReportedEvent,
  ancestors: readonly ReportedEvent[],
  signal: AbortSignal,
): Promise<EventTree> {
  const treeOf = async (root: ReportedEvent): Promise<EventTree> =>
    (await store.tree(root.id, { limit: MAX_DESCENDANTS, signal })) ?? { event: root, children: [] };
  const whole = await treeOf(ancestors.at(-1) ?? event);
  if (ancestors.length === 0 || whole.truncated !== true) return whole;
  const beneath = await treeOf(event);
  return ancestors.reduce<EventTree>(
    (child, parent) => ({ event: parent, children: [child], truncated: true }),
    beneath,
  );
}
