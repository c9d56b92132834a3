import type { ReportedEvent } from '../../core/event/event.js';
import type { EventStore, EventTree } from '../../store/store-api.js';

const MOST_ANCESTORS = 20;
const MOST_DESCENDANTS = 200;

/** The nearest first. Imported events may name a parent that is not stored, or each other. */
export async function ancestorsOf(store: EventStore, event: ReportedEvent): Promise<ReportedEvent[]> {
  const line = [event];
  for (let { parentId } = event; parentId !== undefined && line.length <= MOST_ANCESTORS;) {
    const parent = await store.find(parentId);
    if (parent === undefined || line.some(({ id }) => id === parent.id)) break;
    line.push(parent);
    parentId = parent.parentId;
  }
  return line.slice(1);
}

/** The whole tree that an event is in. Where that is too large, its ancestors and what lies beneath the event itself. */
export async function familyOf(
  store: EventStore,
  event: ReportedEvent,
  ancestors: readonly ReportedEvent[],
  signal: AbortSignal,
): Promise<EventTree> {
  const treeOf = async (root: ReportedEvent): Promise<EventTree> =>
    (await store.tree(root.id, { limit: MOST_DESCENDANTS, signal })) ?? { event: root, children: [] };
  const whole = await treeOf(ancestors.at(-1) ?? event);
  if (ancestors.length === 0 || whole.truncated !== true) return whole;
  const beneath = await treeOf(event);
  return ancestors.reduce<EventTree>(
    (child, parent) => ({ event: parent, children: [child], truncated: true }),
    beneath,
  );
}
