import { DEFAULT_FLUSH_TIMEOUT_MS, flushReporter, runOwnWork } from '../../../core/internal.js';
import { allOrFirstFailure, monotonicMs, msUntil, withTimeout } from '../../../core/internal-runtime.js';
import { StoreError, StoreSchemaError } from '../../api/errors.js';
import { Drain } from '../../database/drain.js';
import type { Session } from '../../database/session.js';
import { Slots } from '../../database/slots.js';
import type { InsertStep } from '../../events/hooks.js';
import type { FeatureHost } from '../feature.js';
import { type Debt, markOwed } from './owed.js';
import { RouteList, Routes } from './routes.js';
import { fixedDestinations, OutboxRows } from './destinations/rows.js';
import { tables } from './schema.js';
import { type Served, serving } from './served.js';
import { findWaiting } from './waiting.js';

/** So that a thousand busy destinations do not all queue for a connection ahead of the store's writes. */
const STATEMENTS_AT_ONCE = 4;
const WATCH_EVERY_MS = 600_000;
/** A process may store captured changes before it has made the subscriber with its fixed destinations. */
const START_UP_MS = 60_000;

function takingTurns(session: Session): Session {
  const slots = new Slots();
  const inTurn = async <T>(run: () => Promise<T>): Promise<T> => {
    await slots.take(STATEMENTS_AT_ONCE, Infinity, undefined);
    return run().finally(() => slots.release(true));
  };
  return {
    ...session,
    query: (statement) => inTurn(() => session.query(statement)),
    execute: (statement) => inTurn(() => session.execute(statement)),
  };
}

/** Marks each event that is stored as owed to those who want it, and wakes the ones that this process serves. */
export class Outbox {
  readonly routes: Routes;
  /** Those of the option `outbox`. Their subscribers close them. */
  readonly fixed = new Set<Served>();
  /** Those of `outbox.add` and `handle`, by name. */
  readonly added = new Map<string, Served>();
  /** Called after each poll with the routes, and with what was served before those were read. */
  onPoll: ((routes: RouteList, served: readonly Served[]) => void) | undefined;
  readonly #host: FeatureHost;
  readonly #session: Session;
  /** For each flush, the greatest depth of the handlers' runs that have ended in its present round. */
  readonly #rounds = new Set<{ deepest: number }>();
  #poll: Drain | undefined;
  #watchAt = 0;
  readonly #startedAt = monotonicMs();

  constructor(host: FeatureHost) {
    this.#host = host;
    this.#session = takingTurns(host.database.session);
    this.routes = new Routes(host);
  }

  /** Takes on a destination of the option `outbox`. The subscriber of 0.2 calls this and `remove` too. */
  add(destination: Served): OutboxRows {
    this.#host.database.use(tables);
    this.fixed.add(destination);
    this.startOrStopPolling();
    return this.rowsOf(destination.name, true);
  }

  remove(destination: Served): void {
    this.fixed.delete(destination);
    this.startOrStopPolling();
  }

  rowsOf(name: string, isFixed: boolean): OutboxRows {
    return new OutboxRows(this.#host, this.routes, this.#session, name, isFixed);
  }

  /** Polling would keep an application's pool open after it has closed all that it serves. */
  startOrStopPolling(): void {
    const pass = (): Promise<boolean> => this.#wakeWaiting().then(() => true);
    if (this.#served.length > 0) {
      (this.#poll ??= new Drain('Owed events', pass, this.#host.onError)).wake();
      return;
    }
    void this.#poll?.stop();
    this.#poll = undefined;
  }

  readonly onRun = (depth: number): void => {
    for (const round of this.#rounds) round.deepest = Math.max(round.deepest, depth);
  };

  async insertStep(isShared: boolean): Promise<InsertStep | undefined> {
    const own = [...this.fixed].map(({ name }) => name);
    const { database } = this.#host;
    const others = isShared ? await fixedDestinations(database) : [];
    const hasRoutes = await this.routes.tables.exist();
    // Its snapshot may be older than a route, or than their table.
    const looksAgain = database.inApplicationTransaction && !(hasRoutes && database.dialect.isEmbedded);
    if (!hasRoutes && !looksAgain && own.length + others.length === 0) return undefined;
    return {
      readsEvents: hasRoutes || looksAgain,
      run: async (ids, events) => {
        const routes = hasRoutes ? await this.#currentRoutes() : new RouteList();
        const names = new Set([...own, ...others.filter((name) => !routes.byName.has(name))]);
        const debtsBy = (list: RouteList, counted?: RouteList): Debt[] =>
          events.flatMap((event, at) =>
            list
              .matching(event)
              .filter(({ name }) => !names.has(name) && counted?.byName.get(name)?.matches(event) !== true)
              .map(({ name, kind }) => ({ name, kind, id: ids[at] as string, target: event.target })),
          );
        const toAll = [...names].flatMap((name) => ids.map((id): Debt => ({ name, kind: 'destination', id })));
        await this.owe([...toAll, ...debtsBy(routes)]);
        if (looksAgain)
          await database.afterCommit(() =>
            this.#oweToLaterRoutes((later) => (later === routes ? [] : debtsBy(later, routes))),
          );
      },
    };
  }

  async owe(debts: readonly Debt[]): Promise<void> {
    const { database } = this.#host;
    if (debts.length === 0) return;
    await markOwed(database.session, debts);
    const counts = new Map<string, number>();
    for (const { name } of debts) counts.set(name, (counts.get(name) ?? 0) + 1);
    await database.afterCommit(async () => {
      for (const [name, count] of counts) for (const each of this.#named(name)) each.owe(count);
      // A process that serves nothing does not poll, and may be the only one left to notice.
      const isStarting =
        monotonicMs() < this.#startedAt + START_UP_MS && !(await this.routes.tables.exist().catch(() => false));
      if (this.#poll !== undefined || isStarting || monotonicMs() < this.#watchAt) return;
      this.#watchAt = monotonicMs() + WATCH_EVERY_MS;
      await this.waiting().catch(() => undefined);
    });
  }

  /** The names that are owed events. It tells `onError` of those that nobody serves. */
  async waiting(): Promise<Set<string>> {
    const found = await findWaiting(this.#host, await this.routes.tables.exist());
    for (const { name, isUnserved } of found) {
      if (!isUnserved || this.#named(name).length > 0) continue;
      this.#host.warn(
        `Events are waiting for "${name}", and no process has served it for over an hour. Start one that has it, or call store.outbox.remove('${name}').`,
      );
    }
    return new Set(found.map(({ name }) => name));
  }

  /**
   * Waits for what is owed now, and then for what the handlers have reported meanwhile. Another round follows only a run
   * that is as deep in its chain as the round's number, so that new traffic cannot keep it going.
   */
  async flush(timeoutMs = DEFAULT_FLUSH_TIMEOUT_MS, retryNow = false): Promise<void> {
    if (serving.get() === true || this.#host.database.inTransaction || this.#served.length === 0) return;
    const { handle, flushWriters } = this.#host;
    const deadline = monotonicMs() + timeoutMs;
    const timeLeft = (): number => msUntil(deadline);
    const round = { deepest: 0 };
    this.#rounds.add(round);
    try {
      for (let number = 1; ; number++) {
        // The first round does not wait for the other subscribers, one of which may be down.
        const storing = number > 1 ? serving.run(true, () => flushReporter(handle, timeLeft())) : undefined;
        const looking = allOrFirstFailure([storing ?? Promise.resolve(), flushWriters()]).then(() =>
          this.#wakeWaiting(),
        );
        // If that fails, each flush below tries again, and has the better error.
        const waiting = await withTimeout(looking, timeLeft(), Error).catch(() => undefined);
        const busy = this.#served.filter((each) => this.fixed.has(each) || (waiting?.has(each.name) ?? true));
        await allOrFirstFailure(busy.flatMap((each) => each.flush?.(timeLeft(), retryNow) ?? []));
        if (round.deepest < number) return;
        round.deepest = 0;
      }
    } finally {
      this.#rounds.delete(round);
    }
  }

  async close(): Promise<void> {
    await this.#poll?.stop();
  }

  get #served(): Served[] {
    return [...this.fixed, ...this.added.values()];
  }

  #named(name: string): Served[] {
    return [...this.fixed, ...[this.added.get(name) ?? []].flat()].filter((each) => each.name === name);
  }

  async #oweToLaterRoutes(debtsBy: (routes: RouteList) => Debt[]): Promise<void> {
    try {
      if (await this.routes.tables.exist()) await this.owe(debtsBy(await this.#currentRoutes()));
    } catch (cause) {
      const message =
        'Events were stored, but could not be checked against the latest handlers and destinations. If one was added just now, replay them.';
      this.#host.onError(new StoreError(message, { cause }));
    }
  }

  async #currentRoutes(): Promise<RouteList> {
    try {
      return await this.routes.current();
    } catch (error) {
      // The tables may have been dropped.
      if (error instanceof StoreSchemaError) this.routes.tables.doubt();
      throw error;
    }
  }

  #wakeWaiting(): Promise<Set<string>> {
    const served = this.#served;
    return runOwnWork(async () => {
      if (this.added.size > 0) this.onPoll?.(await this.#currentRoutes(), served);
      const waiting = await this.waiting();
      for (const each of this.#served) each.polled?.(waiting.has(each.name));
      return waiting;
    });
  }
}
