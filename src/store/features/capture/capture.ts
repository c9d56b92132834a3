import type { FlushOptions } from '../../../core/index.js';
import { failuresOf, reportError, reportOnce, runOwnWork, timeoutOf } from '../../../core/internal.js';
import { monotonicMs, withTimeout } from '../../../core/internal-runtime.js';
import { describeError } from '../../../core/internal-secrets.js';
import { QueryError, StoreSchemaError } from '../../api/errors.js';
import type { ChangeCapture } from '../../api/store.js';
import { Drain, POLL_MS } from '../../database/drain.js';
import { scriptOf } from '../../database/migrations.js';
import { type Definition, idOf, sameTable } from '../../dialects/definition.js';
import type { Dialect, Trigger } from '../../dialects/dialect.js';
import { raw, sql } from '../../dialects/sql.js';
import { checkQueryOptions } from '../../events/query/arguments.js';
import {
  columnProblems,
  faultOf,
  findProblems,
  type InstalledTrigger,
  installedTriggers,
  stateOf,
  titleOf,
  triggersOn,
} from './installed.js';
import type { CapturePlan } from './plan.js';
import { tables } from './schema.js';
import { type Reader, storeChanges, storedDefinitions } from './staged.js';

const CHECK_EVERY_MS = 60_000;
// Leaves the application time to call install() after opening the store.
const FIRST_CHECK_MS = 5000;
const DETECT_TIMEOUT_MS = 1000;

/**
 * The statements that put a table's triggers in the place of `old` ones. Each is on one line, so that a script of them
 * can be split where a line ends in a semicolon.
 */
function installStatements({ triggers }: Dialect, definition: Definition, old: readonly Trigger[] = []): string[] {
  const wanted = triggers.namesOf(definition).map((name) => ({ name, table: definition.table }));
  const drops = new Set([...old, ...wanted].map((trigger) => triggers.drop(trigger)));
  return triggers.install(definition, [...drops]).map((text) => text.replace(/\n\s*/g, ' '));
}

/** `store.capture`: installs the triggers, watches over them, and keeps turning what they write into events. */
export class Capture implements ChangeCapture {
  readonly #reader: Reader;
  #drain: Drain | undefined;
  #hasTables = false;
  #isClosed = false;
  #checkAt = monotonicMs() + FIRST_CHECK_MS;
  /** False after `uninstall`, and during `install`. */
  #expectsTriggers = true;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  async install(): Promise<void> {
    const plan = this.#planToChange('install');
    const { database } = this.#reader;
    const { session } = database;
    const definitions = plan.definitions();
    const { missing } = await columnProblems(session, plan, definitions);
    if (missing.length > 0) throw new StoreSchemaError(`${missing.join(' ')} Migrate the database first.`);
    this.#expectsTriggers = false;
    try {
      await database.migrate([tables]);
      const installed = await installedTriggers(session, plan);
      const stored = await storedDefinitions(session);
      for (const definition of definitions) {
        const state = stateOf(session, installed, definition);
        if (state === 'current' && stored.has(idOf(definition))) {
          await this.#mend(installed, definition);
          continue;
        }
        const wasTracked = [...stored.values()].some(({ table }) => sameTable(table, definition.table));
        if (state === 'missing' && wasTracked && definition.link === undefined) await this.#noteGap(definition.model);
        await this.#run(installStatements(session.dialect, definition, triggersOn(installed, definition.table)));
      }
      await this.#dropTriggers(plan, true);
    } finally {
      this.#expectsTriggers = true;
    }
  }

  async uninstall(options: object = {}): Promise<void> {
    checkQueryOptions(options, [], 'capture.uninstall()');
    const plan = this.#planToChange('uninstall');
    this.#expectsTriggers = false;
    await this.#dropTriggers(plan, false);
    await this.flush();
  }

  sql(): string {
    const { dialect } = this.#reader.database.session;
    const triggers = this.#plan('sql')
      .definitions()
      .map((definition) =>
        installStatements(dialect, definition)
          .map((statement) => `${statement};\n`)
          .join(''),
      );
    return [scriptOf(dialect, tables), ...triggers].join('\n');
  }

  check(): Promise<string[]> {
    return this.#findProblems(true);
  }

  async flush(options: FlushOptions = {}): Promise<void> {
    const timeoutMs = timeoutOf(options, 'flush()');
    if (this.#drain === undefined && (await this.#reader.database.has(tables))) this.start();
    this.#checkAt = 0;
    await this.#drain?.flush(timeoutMs);
  }

  /**
   * For callers that may not use the capture at all: it never connects, and neither waits long nor fails while it looks
   * for the tables. Resolves to whether changes are being stored.
   */
  async detect(): Promise<boolean> {
    const { database, plan } = this.#reader;
    if (plan !== undefined) this.start();
    if (this.#drain === undefined && database.wasReady) {
      const looking = runOwnWork(async () => (await database.has(tables)) && this.start());
      await withTimeout(looking, DETECT_TIMEOUT_MS, () => new Error('late')).catch(() => undefined);
    }
    return this.#drain !== undefined;
  }

  start(): void {
    if (this.#isClosed || this.#drain !== undefined) return;
    const { handle, plan, database } = this.#reader;
    // Polling would keep an application's pool open, and so its process alive, though it never asked for the capture.
    const polls = plan !== undefined || !database.isBorrowed;
    const onError = (error: unknown): void => reportError(handle, error);
    this.#drain = new Drain('Captured changes', (stopped) => this.#pass(stopped), onError, polls ? POLL_MS : 0);
    plan?.onWrite.add(this.#wake);
    plan?.onDisconnect.add(this.#pause);
  }

  /** Stops the polling, which would keep the application's connections open. `start` and `flush` take it up again. */
  stop(): Promise<void> {
    this.#reader.plan?.onWrite.delete(this.#wake);
    this.#reader.plan?.onDisconnect.delete(this.#pause);
    return this.#pause();
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.stop();
  }

  readonly #wake = (): void => {
    this.start();
    this.#drain?.wake();
  };

  /** Like `stop`, but only until the client's next write. */
  readonly #pause = async (): Promise<void> => {
    const drain = this.#drain;
    this.#drain = undefined;
    await drain?.stop();
  };

  #planToChange(method: string): CapturePlan {
    if (this.#reader.database.inTransaction) throw new QueryError(`Call capture.${method}() outside a transaction.`);
    return this.#plan(method);
  }

  #plan(method: string): CapturePlan {
    const { plan } = this.#reader;
    if (plan !== undefined) return plan;
    throw new QueryError(
      `capture.${method}() needs a store that is opened on a client with trackModels({ capture: 'database' }).`,
    );
  }

  async #findProblems(mayTry: boolean): Promise<string[]> {
    const { database } = this.#reader;
    const problems = await findProblems(database, this.#plan('check'), mayTry);
    return (await database.has(tables)) ? problems : ['The table eventrail_changes is missing.', ...problems];
  }

  /** Replaces triggers that are up to date but harmful. This user may lack the right to, which must not stop a start-up. */
  async #mend(installed: readonly InstalledTrigger[], definition: Definition): Promise<void> {
    const { database, handle } = this.#reader;
    const fault = await faultOf(database, installed, definition, true);
    if (fault === undefined) return;
    try {
      await this.#run(installStatements(database.dialect, definition, triggersOn(installed, definition.table)));
    } catch (cause) {
      const problem = `The triggers of ${titleOf(definition)} ${fault}, and install() could not mend that.`;
      reportOnce(
        failuresOf(handle),
        problem,
        () => new StoreSchemaError(`${problem} ${describeError(cause)}`, { cause }),
      );
    }
  }

  async #pass(stopped: AbortSignal): Promise<boolean> {
    const { database, handle, plan } = this.#reader;
    if (plan !== undefined && this.#expectsTriggers && monotonicMs() >= this.#checkAt) {
      this.#checkAt = monotonicMs() + CHECK_EVERY_MS;
      const problems = (await this.#findProblems(false)).join(' ');
      const advice = 'Bring the Prisma schema and the database into line, and call store.capture.install().';
      if (problems !== '' && this.#expectsTriggers) {
        reportOnce(failuresOf(handle), problems, () => new StoreSchemaError(`${problems} ${advice}`));
      }
    }
    this.#hasTables ||= await database.has(tables);
    try {
      return !this.#hasTables || (await storeChanges(this.#reader, stopped));
    } catch (error) {
      this.#hasTables = false;
      throw error;
    }
  }

  async #dropTriggers(plan: CapturePlan, keepTracked: boolean): Promise<void> {
    const { database } = this.#reader;
    const { session } = database;
    const kept = keepTracked ? plan.definitions() : [];
    const dropped = (await installedTriggers(session, plan)).filter(
      ({ table }) => !kept.some((definition) => sameTable(definition.table, table)),
    );
    if (dropped.length === 0) return;
    const stored = (await database.has(tables)) ? [...(await storedDefinitions(session)).values()] : [];
    const ended = stored.filter(({ table, link }) => link === undefined && triggersOn(dropped, table).length > 0);
    for (const model of new Set(ended.map(({ model }) => model))) await this.#noteGap(model);
    for (const trigger of dropped) await this.#run([session.dialect.triggers.drop(trigger)]);
  }

  /** For `stateAt`, which must not call a history complete across a time without triggers. */
  async #noteGap(model: string): Promise<void> {
    const { session } = this.#reader.database;
    const { dialect } = session;
    await session.execute(
      sql`INSERT INTO ${dialect.table('eventrail_capture_gaps')} (model, at_us) VALUES (${model}, ${raw(dialect.nowUs)})`,
    );
  }

  async #run(statements: readonly string[]): Promise<void> {
    const { database, plan } = this.#reader;
    const { beforeScript } = database.dialect.triggers;
    await database.changeSchema(async (tx, limits) => {
      if (beforeScript !== undefined) await plan?.runScript([...beforeScript(limits), ...statements]);
      else for (const statement of statements) await tx.execute(raw(statement));
    });
  }
}
