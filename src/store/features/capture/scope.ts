// What the triggers are told of who is writing.
import { randomUUID } from 'node:crypto';
import { FlowSlot, type ReporterHandle, scopeFields } from '../../../core/internal.js';
import type { Session } from '../../database/session.js';
import { storableJson } from '../../events/storable.js';

/** The scope last passed to the triggers, in this flow's innermost transaction. */
const passed = new FlowSlot<{ session: Session; scope: string; id: string }>('captureScope');

/** The actor, context and tags of this async flow, as JSON for the triggers. Empty if there are none. */
export function currentScope(handle: ReporterHandle): string {
  const { tags, context, actor, parentId } = scopeFields(handle, 'trackModels');
  const json = storableJson({ tags, context, actor, parentId });
  return json === '{"tags":{},"context":{}}' ? '' : json;
}

/** Gives the triggers `scope` while `work` runs in the open transaction. */
export async function withScope<T>(
  session: Session,
  scope: string,
  isNested: boolean,
  work: () => Promise<T>,
): Promise<T> {
  const { triggers } = session.dialect;
  const outer = isNested && passed.get()?.session === session ? passed.get() : undefined;
  if (scope === (outer?.scope ?? '')) return work();
  const id = outer?.id ?? randomUUID();
  const { set, clear } = triggers.passScope(scope, id);
  const undo = (outer ? undefined : clear) ?? (isNested ? triggers.passScope(outer?.scope ?? '', id).set : undefined);
  await session.execute(set);
  const result = await passed.run({ session, scope, id }, work).catch(async (error: unknown) => {
    // The rollback is not enough if the application has sent a COMMIT of its own.
    if (undo !== undefined) await session.execute(undo).catch(() => undefined);
    throw error;
  });
  if (undo !== undefined) await session.execute(undo);
  return result;
}
