import type { ReportedEvent } from '../../core/index.js';
import type { Database } from '../database/database.js';
import { append, type AppendOptions, QueuedLine } from './append.js';
import type { EventHooks, InsertStep, WriteGuard } from './hooks.js';
import type { EventSession } from './query/filter.js';
import { Editor, type EditSteps } from './removal/edits.js';

const unguarded: WriteGuard = (_, write) => write(undefined);

/** Each guard reads what the one before it has made of the events. */
function bothGuards(first: WriteGuard, second: WriteGuard): WriteGuard {
  if (first === unguarded) return second;
  return (read, write) =>
    first(read, (copies) =>
      second(
        async () => copies ?? read(),
        (later) => write(later ?? copies),
      ),
    );
}

/** The table of events. Every write goes through here, so that the features' hooks see it. */
export class EventTable {
  readonly database: Database;
  readonly session: EventSession;
  readonly hooks: readonly EventHooks[];

  constructor(database: Database, hooks: readonly EventHooks[]) {
    this.database = database;
    this.hooks = hooks;
    this.session = {
      ...database.session,
      async findIndexed(path, texts) {
        for (const each of hooks) {
          const found = await each.findIndexed?.(path, texts);
          if (found !== undefined) return found;
        }
        return undefined;
      },
    };
  }

  async append(events: Iterable<ReportedEvent | QueuedLine>, signal?: AbortSignal): Promise<number> {
    return append(this.database, events, await this.#appendOptions(false, signal));
  }

  /** Like `append`, for the lines of a subscriber's queue. A refusal then has only its index and reason. */
  appendLines(lines: readonly Buffer[], signal: AbortSignal): Promise<number> {
    return this.append(
      lines.map((line) => new QueuedLine(line)),
      signal,
    );
  }

  /** Gives an `append` for events that no one process has reported. Call it before the transaction. */
  async sharedAppender(): Promise<(events: readonly ReportedEvent[]) => Promise<number>> {
    const options = await this.#appendOptions(true, undefined);
    return (events) => append(this.database, events, options);
  }

  async editor({ isRequested }: { isRequested: boolean }): Promise<Editor> {
    const steps: EditSteps[] = [];
    for (const each of this.hooks) if (each.editSteps) steps.push(await each.editSteps(isRequested));
    return new Editor(this.database, this.session, steps);
  }

  async #appendOptions(isShared: boolean, signal: AbortSignal | undefined): Promise<AppendOptions> {
    const steps: InsertStep[] = [];
    for (const each of this.hooks) {
      const step = await each.insertStep?.(isShared);
      if (step !== undefined) steps.push(step);
    }
    const guard = this.hooks.flatMap(({ guardWrite }) => guardWrite ?? []).reduce(bothGuards, unguarded);
    return { guard, steps, signal };
  }
}
