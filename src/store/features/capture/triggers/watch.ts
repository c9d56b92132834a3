// Looks at the triggers, and remembers what that means for the trail.
import type { Session } from '../../../database/session.js';
import { type Definition, idOf } from '../../../dialects/definition.js';
import { droppedFields, hasGap, layoutOf, notedLayouts, noteGap, showsReplacedColumns, startOfGap } from './gaps.js';
import { seesAllTriggers, type Survey, surveyOf, type TrackedTable } from './installed.js';
import type { CapturePlan } from '../plan.js';
import { problemsOf } from './problems.js';
import { tables } from '../schema.js';
import type { Reader } from '../staged.js';

/** A reason why a model's events from `sinceUs` on may not give its rows. */
export interface Doubt {
  readonly model: string;
  readonly sinceUs: bigint;
  readonly text: string;
}

/** The end of this millisecond, since a time that is given as a `Date` means that. */
const nowUs = (): bigint => BigInt(Date.now()) * 1000n + 999n;

export class Watch {
  /** From the last look. */
  doubts: readonly Doubt[] = [];
  readonly #reader: Reader;
  readonly #plan: CapturePlan;
  /** By model: when its triggers were last seen to record everything. */
  readonly #soundAt = new Map<string, bigint>();
  /** By model: what has been noted in the table of gaps since then. */
  readonly #noted = new Map<string, Set<string>>();

  constructor(reader: Reader, plan: CapturePlan) {
    this.#reader = reader;
    this.#plan = plan;
  }

  noteSound(model: string, atUs = nowUs()): void {
    this.#soundAt.set(model, atUs);
    this.#noted.delete(model);
    this.doubts = this.doubts.filter((doubt) => doubt.model !== model);
  }

  /** A sentence for each problem, and for each table whose triggers this process has no use for. */
  async look(mayTry: boolean): Promise<Record<'problems' | 'untracked', string[]>> {
    const { database } = this.#reader;
    const startedAt = nowUs();
    await this.#plan.refresh?.();
    const [survey, hasTables] = await database.readTogether(
      async () => [await surveyOf(database.session, this.#plan), await database.has(tables)] as const,
    );
    const seesAll = await seesAllTriggers(database.session, survey);
    const problems = hasTables ? [] : ['The table eventrail_changes is missing.'];
    const doubts: Doubt[] = [];
    if (hasTables && !database.inTransaction) await this.noteLayouts(survey.tracked);
    for (const table of survey.tracked) {
      const { model, link } = table.definition;
      const found = await problemsOf(database, table, { mayTry, seesAll });
      const text = hasTables ? found.find(({ harmsTrail }) => harmsTrail)?.text : problems[0];
      problems.push(...found.map((problem) => problem.text));
      if (link !== undefined) continue;
      if (text === undefined) this.noteSound(model, startedAt);
      else doubts.push({ model, text, sinceUs: (this.#soundAt.get(model) ?? 0n) + 1n });
      // This user may not be allowed to write there.
      if (hasTables && !database.inTransaction) await this.#note(survey, table, seesAll).catch(() => undefined);
    }
    this.doubts = doubts;
    const untracked = survey.untracked.map(
      ({ table }) => `The table ${table.name} has triggers, but is no longer tracked.`,
    );
    return { problems, untracked: [...new Set(untracked)] };
  }

  /**
   * Notes the order of each table's columns, and whether a change in it shows that one was replaced under its name. With
   * `installed`, it notes only the order for that new definition. This user may not be allowed to write it.
   */
  async noteLayouts(tracked: readonly TrackedTable[], installed?: Definition): Promise<void> {
    const { session } = this.#reader.database;
    const noteAll = async (): Promise<void> => {
      const noted = await notedLayouts(session);
      for (const table of tracked) {
        const definition = installed ?? table.triggers[0]?.definition;
        if (definition === undefined || definition.link !== undefined) continue;
        const [before, layout] = [noted.get(idOf(definition)), layoutOf(table, definition)];
        if (layout === undefined || layout === before) continue;
        const soundAt = this.#soundAt.get(definition.model);
        if (installed === undefined && before !== undefined && showsReplacedColumns(before, layout))
          await noteGap(session, `${definition.model}.*`, soundAt && soundAt + 1n);
        await noteGap(session, layout);
      }
    };
    await noteAll().catch(() => undefined);
  }

  /**
   * For a table that seems to have a gap: the step that notes it under the lock of `changeSchema`. That looks again,
   * since another process may have been in the middle of replacing the triggers.
   */
  async gapNoter(survey: Survey, table: TrackedTable): Promise<((tx: Session) => Promise<void>) | undefined> {
    if (!hasGap(survey, table)) return undefined;
    const { database, events } = this.#reader;
    const { definition } = table;
    const { model } = definition;
    const sinceUs = await startOfGap(database.session, events, survey, definition, this.#soundAt.get(model) ?? 0n);
    return async (tx) => {
      const again = await surveyOf(tx, this.#plan);
      if (again.tracked.some((each) => each.definition.model === model && hasGap(again, each)))
        await noteGap(tx, model, sinceUs);
    };
  }

  /** For other processes, and for when the problem goes away without `install`. */
  async #note(survey: Survey, table: TrackedTable, seesAll: boolean): Promise<void> {
    const { database } = this.#reader;
    const { model } = table.definition;
    const noted = this.#noted.get(model) ?? new Set();
    this.#noted.set(model, noted);
    for (const key of droppedFields(table).filter((each) => !noted.has(each))) {
      await noteGap(database.session, key);
      noted.add(key);
    }
    const note = seesAll && !noted.has(model) ? await this.gapNoter(survey, table) : undefined;
    if (note === undefined) return;
    await database.changeSchema(note);
    noted.add(model);
  }
}
