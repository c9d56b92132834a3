// Makes, replaces and drops the triggers.
import { failuresOf, reportOnce } from '../../../../core/internal.js';
import { describeError } from '../../../../core/internal-secrets.js';
import { StoreError, StoreSchemaError } from '../../../api/errors.js';
import { causeOf } from '../../../database/failure.js';
import { scriptOf } from '../../../database/migrations.js';
import type { Session } from '../../../database/session.js';
import { type Definition, idOf } from '../../../dialects/definition.js';
import type { ColumnTypes, Dialect, Trigger } from '../../../dialects/dialect.js';
import { raw } from '../../../dialects/sql.js';
import { noteGap, noteInstalled } from './gaps.js';
import {
  hasColumn,
  type InstalledTrigger,
  plannedTable,
  sameRows,
  seesAllTriggers,
  type Survey,
  surveyOf,
  titleOf,
  type TrackedTable,
} from './installed.js';
import type { CapturePlan } from '../plan.js';
import { faultOf, lackingColumns } from './problems.js';
import { tables } from '../schema.js';
import type { Reader } from '../staged.js';
import type { Watch } from './watch.js';

/**
 * The statements that put a table's triggers in the place of `old` ones. Each is on one line, so that a script of them
 * can be split where a line ends in a semicolon.
 */
function installStatements(
  dialect: Dialect,
  definition: Definition,
  types: ColumnTypes,
  old: readonly Trigger[],
): string[] {
  const { triggers } = dialect;
  const wanted = triggers.namesOf(definition).map((name) => ({ name, table: definition.table }));
  const drops = new Set([...old, ...wanted].flatMap((trigger) => triggers.drop(trigger)));
  const statements = [...triggers.install(definition, [...drops], types), noteInstalled(dialect, definition)];
  return statements.map((text) => text.replace(/\n\s*/g, ' '));
}

export function installScript(dialect: Dialect, plan: CapturePlan): string {
  const triggers = plan.definitions().map((definition) => {
    const types = plannedTable(plan, definition.table)?.columnTypes ?? new Map<string, string>();
    return installStatements(dialect, definition, types, []).map((statement) => `${statement};\n`);
  });
  const [first = [], last = []] = dialect.migrations.aroundScript?.map((statement) => `${statement};\n`) ?? [];
  return [first, scriptOf(dialect, tables), triggers.map((statements) => statements.join('')), last].flat().join('\n');
}

/** Whether a later release of the application has replaced this one's triggers with ones for a column that it added. */
const isSuperseded = ({ stored }: Survey, { definition, state, triggers, unknown }: TrackedTable): boolean =>
  state === 'outdated' &&
  stored.has(idOf(definition)) &&
  unknown.some((name) => hasColumn(triggers[0]?.definition, name));

const refuseScript = (): Promise<void> => Promise.reject(new Error('this needs trackModels(), or a store with a URL'));

export class Installer {
  readonly #reader: Reader;
  readonly #plan: CapturePlan;
  readonly #watch: Watch;

  constructor(reader: Reader, plan: CapturePlan, watch: Watch) {
    this.#reader = reader;
    this.#plan = plan;
    this.#watch = watch;
  }

  async install(dropUntracked: boolean): Promise<void> {
    const { database, adopted } = this.#reader;
    const survey = await surveyOf(database.session, this.#plan, dropUntracked);
    const lacking = survey.tracked
      .filter(({ definition, missing }) => !definition.byTable && missing.length > 0)
      .map(lackingColumns);
    if (lacking.length > 0) throw new StoreSchemaError(`${lacking.join(' ')} Migrate the database first.`);
    // Where a migration has run the script, this user may have no right to make tables.
    if (this.#plan.refresh === undefined || !(await database.has(tables))) await database.migrate([tables]);
    await this.#watch.noteLayouts(survey.tracked);
    const isBlind = this.#plan.refresh !== undefined && !(await seesAllTriggers(database.session, survey));
    for (const table of survey.tracked) {
      const { definition, state, triggers } = table;
      // Another user has installed these, and this one can neither see them nor replace them.
      if (isBlind && survey.stored.has(idOf(definition))) continue;
      if (!dropUntracked && isSuperseded(survey, table)) continue;
      // The table and the model may both have been renamed.
      for (const { definition: old } of triggers) if (old && !sameRows(old, definition)) adopted.push(old);
      const isSame = state === 'current' && survey.stored.has(idOf(definition));
      const fault = isSame ? (await faultOf(database, table, true))?.text : undefined;
      const isOlder =
        state !== 'missing' && triggers.some(({ version }) => version < database.dialect.triggers.version);
      if (fault !== undefined || isOlder)
        await this.#mend(survey, table, fault ?? 'were made by an earlier version of eventrail');
      else if (!isSame) await this.#replace(survey, table);
      this.#watch.noteSound(definition.model);
    }
    if (dropUntracked) await this.#drop(survey, survey.untracked);
  }

  async uninstall(): Promise<void> {
    const survey = await surveyOf(this.#reader.database.session, this.#plan);
    const tracked = survey.tracked.flatMap(({ triggers, strays }) => [...triggers, ...strays]);
    await this.#drop(survey, [...tracked, ...survey.untracked]);
  }

  /** Replaces triggers that work after a fashion. This user may lack the right to, which must not stop a start-up. */
  async #mend(survey: Survey, table: TrackedTable, fault: string): Promise<void> {
    try {
      await this.#replace(survey, table);
    } catch (cause) {
      const problem = `The triggers of ${titleOf(table.definition)} ${fault}, and install() could not mend that.`;
      const error = (): Error => new StoreSchemaError(`${problem} ${describeError(cause)}`, { cause });
      reportOnce(failuresOf(this.#reader.handle), 'CAPTURE_PROBLEM', problem, error);
    }
  }

  async #replace(survey: Survey, table: TrackedTable): Promise<void> {
    const { dialect } = this.#reader.database;
    const { definition, types, triggers, strays } = table;
    const statements = [
      ...strays.flatMap((trigger) => dialect.triggers.drop(trigger)),
      ...installStatements(dialect, definition, types, triggers),
    ];
    await this.#run(statements, await this.#watch.gapNoter(survey, table));
    await this.#watch.noteLayouts([table], definition);
  }

  /** It also takes on the changes that no trigger is left for, since no other process will come for them. */
  async #drop(survey: Survey, dropped: readonly InstalledTrigger[]): Promise<void> {
    const { database, adopted } = this.#reader;
    const left = survey.all.flatMap((trigger) => (dropped.includes(trigger) ? [] : (trigger.definition ?? [])));
    adopted.push(...[...survey.stored.values()].filter((old) => !left.some((other) => sameRows(old, other))));
    const ended = dropped.flatMap(({ definition }) => (definition && !definition.link ? definition.model : []));
    for (const model of new Set(ended)) await noteGap(database.session, model);
    for (const trigger of dropped) await this.#run(database.dialect.triggers.drop(trigger));
  }

  /** `first` runs under the same lock, and what it writes is rolled back if a statement fails. */
  async #run(statements: readonly string[], first?: (tx: Session) => Promise<void>): Promise<void> {
    const { database } = this.#reader;
    const { script } = database.dialect.triggers;
    await database.changeSchema(async (tx, limits, pool) => {
      const runHere = async (texts: readonly string[]): Promise<void> => {
        for (const text of texts) await tx.execute(raw(text));
      };
      await first?.(tx);
      if (script === undefined) return runHere(statements);
      const all = [...script.before(limits), ...statements];
      const runApart = this.#plan.runScript ?? pool.runScript ?? refuseScript;
      const running = database.driver.isPrisma ? runApart(all) : runHere(all).finally(() => runHere(script.after));
      await running.catch((error: unknown) => {
        const cause = causeOf(error);
        const reason = describeError((cause as { sqlMessage?: string }).sqlMessage ?? cause);
        throw new StoreError(`Cannot change the triggers: ${reason}. Put store.capture.sql() in a migration instead.`, {
          cause,
        });
      });
    });
  }
}
