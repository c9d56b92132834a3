import type { AnyReporter, FlushOptions } from '../../../core/index.js';
import {
  failuresOf,
  reportError,
  reportOnce,
  runOwnWork,
  timeoutOf,
  warnOfUnknownOptions,
} from '../../../core/internal.js';
import { monotonicMs, sleep, withTimeout } from '../../../core/internal-runtime.js';
import { QueryError, StoreSchemaError } from '../../api/errors.js';
import type { CapturedTables, CaptureInstallOptions, ChangeCapture } from '../../api/store.js';
import { Drain, POLL_MS } from '../../database/drain.js';
import { checkCanHold } from '../../database/tables.js';
import { checkQueryOptions } from '../../events/query/arguments.js';
import { zoneOf } from './client-zone.js';
import { Installer, installScript } from './triggers/installer.js';
import type { CapturePlan } from './plan.js';
import { tables } from './schema.js';
import { currentScope, withScope } from './scope.js';
import { backlogOf, describeWaiting, type Reader, storeChanges, type Waiting, waitingIn } from './staged.js';
import { tablePlan } from './table-plan.js';
import { type Doubt, Watch } from './triggers/watch.js';

const CHECK_EVERY_MS = 60_000;
// Leaves the application time to call install() after opening the store.
const FIRST_CHECK_MS = 5000;
const DETECT_TIMEOUT_MS = 1000;
// In this time, a process that is running would have stored a change.
const STORED_WITHIN_MS = 3 * POLL_MS;

const FOR_WAITING =
  'Start that process or, if the model is no longer tracked, call store.capture.install({ dropUntracked: true }).';

/** `store.capture`: installs the triggers, watches over them, and keeps turning what they write into events. */
export class Capture implements ChangeCapture {
  readonly #reader: Reader;
  readonly #reporter: AnyReporter | undefined;
  #watch: Watch | undefined;
  #waiting: readonly Waiting[] = [];
  /** That of the application's client when it was first asked, since a `SET` can stay on a pooled connection. */
  #zone: [string | undefined] | undefined;
  #drain: Drain | undefined;
  #hasTables = false;
  #lookAt = 0;
  #isClosed = false;
  #checkAt = monotonicMs() + FIRST_CHECK_MS;
  /** False after `uninstall`, and during `install`. */
  #expectsTriggers = true;

  constructor(reader: Reader, reporter: AnyReporter | undefined) {
    this.#reader = reader;
    this.#reporter = reporter;
    this.#watch = reader.plan && new Watch(reader, reader.plan);
  }

  /** As of the last `flush`: the changes that this process has left to another. */
  get waiting(): readonly Waiting[] {
    return this.#waiting;
  }

  /** As of the last `flush`. */
  get doubts(): Doubt[] {
    const waiting = this.#waiting
      .filter(({ definition }) => definition.link === undefined)
      .map((each) => ({ model: each.definition.model, sinceUs: each.atUs, text: describeWaiting(each) }));
    return [...(this.#watch?.doubts ?? []), ...waiting];
  }

  async install(options: CaptureInstallOptions = {}): Promise<void> {
    const { handle, adopted } = this.#reader;
    warnOfUnknownOptions(handle, options, ['tables', 'dropUntracked'], 'capture.install()');
    const { tables: given, dropUntracked } = Object(options) as CaptureInstallOptions;
    const adoptedBefore = adopted.length;
    this.#expectsTriggers = false;
    try {
      await (given === undefined ? this.#reader.plan?.refresh?.() : this.#useTables(given));
      await this.#installer('install').install(dropUntracked === true);
    } finally {
      this.#expectsTriggers = true;
    }
    this.#hasTables = true;
    if (given !== undefined) this.start();
    await this.#readZone();
    // No other process, and no later one, would store those changes.
    if (adopted.length > adoptedBefore)
      await this.flush().catch((error: unknown) => reportError(handle, 'STORE_FAILED', error));
  }

  async uninstall(options: object = {}): Promise<void> {
    checkQueryOptions(options, [], 'capture.uninstall()');
    const installer = this.#installer('uninstall');
    this.#expectsTriggers = false;
    await installer.uninstall();
    await this.flush();
  }

  sql(): string;
  sql(options: { tables: CapturedTables }): Promise<string>;
  sql(options?: { tables: CapturedTables }): string | Promise<string> {
    const { database } = this.#reader;
    checkCanHold(database.dialect, tables);
    if (options?.tables === undefined) return installScript(database.dialect, this.#plan('sql'));
    return tablePlan(database, this.#reporter, options.tables).then((plan) => installScript(database.dialect, plan));
  }

  async check(options?: Pick<CaptureInstallOptions, 'tables'>): Promise<string[]> {
    if (options?.tables !== undefined) await this.#useTables(options.tables);
    this.#plan('check');
    const { problems, untracked } = await (this.#watch as Watch).look(true);
    const { database } = this.#reader;
    const findWaiting = async (): Promise<Waiting[]> => waitingIn(database.session, await backlogOf(this.#reader));
    const before = (await database.has(tables)) ? await findWaiting() : [];
    if (before.some(({ ageMs }) => ageMs < STORED_WITHIN_MS)) await sleep(STORED_WITHIN_MS);
    const waiting = before.length === 0 ? [] : await findWaiting();
    const stuck = waiting.filter(({ seq }) => before.some((each) => each.seq === seq));
    return [...problems, ...untracked, ...stuck.map((each) => `${describeWaiting(each)} ${FOR_WAITING}`)];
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

  /** Triggers may have been installed from elsewhere. It looks now and then, where `withScope` needs to know. */
  async beforeTransaction(): Promise<object> {
    const { database } = this.#reader;
    if (this.#passesScope && !this.#hasTables && monotonicMs() >= this.#lookAt && !database.inTransaction) {
      this.#hasTables = await database.has(tables);
      this.#lookAt = monotonicMs() + CHECK_EVERY_MS;
    }
    return {};
  }

  /** Runs the body of the application's transaction, so that the triggers record its actor and context. */
  async withScope<T>(work: () => Promise<T>, isNested: boolean): Promise<T> {
    const { database, handle } = this.#reader;
    if (!this.#passesScope || !this.#hasTables) return work();
    await database.afterCommit(this.#wake);
    return withScope(database.sessionWithoutLimits, currentScope(handle), isNested, work);
  }

  start(): void {
    if (this.#isClosed || this.#drain !== undefined) return;
    const { handle, plan, database } = this.#reader;
    // Polling would keep a Prisma client's pool open, and so its process alive, though it never asked for the capture.
    const polls = plan !== undefined || !database.isBorrowed || !database.driver.isPrisma;
    const onError = (error: unknown): void => reportError(handle, 'STORE_FAILED', error);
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

  /** With Prisma, `trackModels` passes the scope of each write. */
  get #passesScope(): boolean {
    return !this.#reader.database.driver.isPrisma || this.#reader.plan?.refresh !== undefined;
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

  async #useTables(given: CapturedTables): Promise<void> {
    const reader = this.#reader;
    checkCanHold(reader.database.dialect, tables);
    if (reader.plan !== undefined && reader.plan.refresh === undefined) {
      throw new QueryError(`This store captures the models of its client's trackModels(), and so takes no "tables".`);
    }
    reader.plan = await tablePlan(reader.database, this.#reporter, given);
    this.#watch = new Watch(reader, reader.plan);
  }

  #installer(method: string): Installer {
    if (this.#reader.database.inTransaction) throw new QueryError(`Call capture.${method}() outside a transaction.`);
    return new Installer(this.#reader, this.#plan(method), this.#watch as Watch);
  }

  #plan(method: string): CapturePlan {
    const { plan, database } = this.#reader;
    checkCanHold(database.dialect, tables);
    if (plan !== undefined) return plan;
    throw new QueryError(
      `capture.${method}() needs the option "tables" in this call or an earlier one, or a store that is opened on a client with trackModels({ capture: 'database' }).`,
    );
  }

  async #readZone(): Promise<string | undefined> {
    const { database, plan } = this.#reader;
    if (plan === undefined || plan.refresh !== undefined) return undefined;
    return (this.#zone ??= [await zoneOf(database.session)])[0];
  }

  async #pass(stopped: AbortSignal): Promise<boolean> {
    const { database } = this.#reader;
    const isCheckDue = monotonicMs() >= this.#checkAt;
    if (isCheckDue) this.#checkAt = monotonicMs() + CHECK_EVERY_MS;
    if (isCheckDue && this.#expectsTriggers && this.#watch !== undefined) {
      const problems = (await this.#watch.look(false)).problems.join(' ');
      const advice = this.#reader.plan?.refresh
        ? 'Call store.capture.install().'
        : 'Bring the Prisma schema and the database into line, and call store.capture.install().';
      if (problems !== '' && this.#expectsTriggers) this.#warn(problems, `${problems} ${advice}`);
    }
    this.#hasTables ||= await database.has(tables);
    if (!this.#hasTables) return true;
    try {
      const zone = await this.#readZone();
      const backlog = await backlogOf(this.#reader);
      if (isCheckDue) this.#noteWaiting(await waitingIn(database.session, backlog));
      return backlog === undefined || (await storeChanges(this.#reader, backlog, zone, stopped));
    } catch (error) {
      if (error instanceof StoreSchemaError) this.#hasTables = false;
      throw error;
    }
  }

  #noteWaiting(waiting: readonly Waiting[]): void {
    this.#waiting = waiting;
    for (const each of waiting) {
      if (each.ageMs > CHECK_EVERY_MS) this.#warn(`waiting ${each.seq}`, `${describeWaiting(each)} ${FOR_WAITING}`);
    }
  }

  #warn(key: string, message: string): void {
    reportOnce(failuresOf(this.#reader.handle), 'CAPTURE_PROBLEM', key, () => new StoreSchemaError(message));
  }
}
