import type { JsonObject } from '../core/index.js';
import { reportError, runOwnWork } from '../core/internal.js';
import {
  CHECKED_ELSEWHERE,
  checkOptions,
  Reminders,
  type Rule,
  SerialQueue,
  sleep,
  SWITCH,
} from '../core/internal-runtime.js';
import { describeError } from '../core/internal-secrets.js';
import type { EventStore } from '../store/api/store.js';
import type { AlertTable, RuleState } from '../store/features/alerts/table.js';
import { internalsOf } from '../store/store.js';
import { checkRule, type CheckSettings, draftAlert, MAX_FIRING } from './check.js';
import { type AlertRule, type CheckedRule, checkRules } from './rules.js';

export type { AlertRule };

/** The options of `startAlerts`. */
export interface AlertOptions {
  /** Keeps the rules' state and their events, and is what they look at. */
  store: EventStore;
  /** Rules by a lasting name. */
  rules: Readonly<Record<string, AlertRule>>;
  /** Another store for the rules to look at, such as one on ClickHouse. */
  watch?: EventStore | undefined;
  /** How often the rules are checked. 30 seconds by default. */
  intervalMs?: number | undefined;
  /** The address of your dashboard, for the link in each alert. */
  dashboardUrl?: string | undefined;
  /** Keeps the process alive, for a worker that does nothing else. Off by default. */
  keepAlive?: boolean | undefined;
}

/** An alert that has fired and not yet resolved. */
export interface FiringAlert {
  readonly rule: string;
  /** The values of the rule's `by`. */
  readonly group: JsonObject;
  readonly firedAt: Date;
  /** What it fired for. */
  readonly summary: string;
}

/** The running rules. Closing the store stops them too. */
export interface Alerts extends AsyncDisposable {
  /** Checks every rule now, with the events that this process has queued. Rejects if one cannot be checked. */
  check(): Promise<void>;
  /** Resolves to what is firing for these rules, whichever process fired it. */
  firing(): Promise<FiringAlert[]>;
  /** Resolves once the check that is running has ended. */
  stop(): Promise<void>;
}

const PLACE = 'startAlerts()';
const STORE: Rule = [
  (value) => internalsOf(Object(value) as object)?.alerts !== undefined,
  'a store from openStore() of this version',
];
const OPTION_RULES: Record<keyof AlertOptions, Rule> = {
  store: STORE,
  rules: CHECKED_ELSEWHERE,
  watch: STORE,
  intervalMs: [(value) => Number.isSafeInteger(value) && Number(value) > 0, 'a whole number of milliseconds'],
  dashboardUrl: [
    (value) => typeof value === 'string' && /^https?:\/\/[^?#@\s]+$/i.test(value),
    'a URL such as https://example.com/admin/events',
  ],
  keepAlive: SWITCH,
};

/** The alert that fires when rules cannot be checked. */
const OWN_RULE = 'eventrail.alerts';
/** How many rounds in a row must fail before it fires, and succeed before it resolves. */
const ROUNDS_TO_CHANGE = 3;
/** A state that has not changed is saved this often, so that the dashboard can tell that its rule still runs. */
const SAVE_EVERY_MS = 60_000;
const FORGET_AFTER_MS = 7 * 86_400_000;
/** A little under the interval, so that a process does not miss its own next turn. */
const TURN_SHARE = 0.9;

/** After an outage, writers need this long to store what they have queued. Until then, silence means nothing. */
const CATCH_UP_MS = 60_000;

const withoutTime = (state: RuleState | undefined): string => JSON.stringify({ ...state, checkedAt: 0 });

class RunningAlerts implements Alerts {
  readonly #table: AlertTable;
  readonly #watched: AlertTable;
  readonly #rules: readonly CheckedRule[];
  readonly #settings: CheckSettings;
  readonly #stopped = new AbortController();
  readonly #rounds = new SerialQueue();
  readonly #reminders = new Reminders();
  /** The rules whose last check in this process failed. They are tried again without waiting for a turn. */
  readonly #failing = new Set<CheckedRule>();
  #isPrepared = false;
  #wasDownAt = -Infinity;
  #own = { isFiring: false, rounds: 0 };

  constructor(
    { store, watch = store, intervalMs = 30_000, dashboardUrl }: AlertOptions,
    rules: readonly CheckedRule[],
  ) {
    this.#table = internalsOf(store)?.alerts as AlertTable;
    this.#watched = internalsOf(watch)?.alerts as AlertTable;
    this.#rules = rules;
    this.#settings = {
      events: watch.events,
      handle: this.#table.host.handle,
      intervalMs,
      dashboardUrl: dashboardUrl?.replace(/\/+$/, ''),
    };
  }

  /** A store that is down is an alert, and does not stop the application from starting. */
  async start(keepAlive: boolean): Promise<void> {
    await runOwnWork(() => this.#prepare()).catch((error: unknown) => {
      if ((error as Error).name !== 'StoreUnavailableError') throw error;
    });
    for (const table of [this.#table, this.#watched]) table.running.add(this.stop);
    const { signal } = this.#stopped;
    await this.#round(false);
    void runOwnWork(async () => {
      while (!signal.aborted) {
        await sleep(this.#settings.intervalMs, { signal, keepAlive });
        await this.#round(false);
      }
    });
  }

  async check(): Promise<void> {
    if (this.#stopped.signal.aborted) throw new Error('These alerts have been stopped.');
    await this.#watched.host.flushWriters();
    const [error] = await this.#round(true);
    if (error !== undefined) throw error;
  }

  async firing(): Promise<FiringAlert[]> {
    const rows = (await this.#table.all()).filter(({ name }) => this.#rules.some((rule) => rule.name === name));
    return rows.flatMap(({ name: rule, state }) =>
      Object.values(state?.firing ?? {}).map(({ group, firedAt, summary }) => ({
        rule,
        group,
        firedAt: new Date(firedAt),
        summary,
      })),
    );
  }

  readonly stop = async (): Promise<void> => {
    this.#stopped.abort();
    await this.#rounds.idle;
    for (const table of [this.#table, this.#watched]) table.running.delete(this.stop);
  };

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #prepare(): Promise<void> {
    const names = this.#rules.map(({ name }) => name);
    await this.#table.prepare(names);
    for (const row of await this.#table.all()) {
      const { checkedAt = Infinity, intervalMs = 0 } = row.state ?? {};
      if (!names.includes(row.name) && Date.now() - checkedAt > FORGET_AFTER_MS + intervalMs)
        await this.#table.remove(row);
    }
    this.#isPrepared = true;
  }

  /** Resolves to the failures. One rule's does not stop the others. */
  #round(isForced: boolean): Promise<Error[]> {
    const { signal } = this.#stopped;
    const checkAll = async (): Promise<Error[]> => {
      const errors: Error[] = [];
      for (const rule of this.#rules) {
        try {
          const mustWait = rule.kind === 'silence' && !isForced && Date.now() - this.#wasDownAt < CATCH_UP_MS;
          // Even then the store is asked, so that an outage that goes on is noticed.
          if (mustWait) await this.#settings.events.first({ signal }).then(() => this.#table.all());
          else if (!signal.aborted) await this.#checkOne(rule, isForced || this.#failing.has(rule));
          this.#failing.delete(rule);
        } catch (cause) {
          this.#failing.add(rule);
          if ((cause as Error).name === 'StoreUnavailableError') this.#wasDownAt = Date.now();
          errors.push(new Error(`The alert rule "${rule.name}" cannot be checked: ${describeError(cause)}`, { cause }));
          // Each of the others would wait for the same timeout.
          if (!(await this.#table.all().then(Boolean, () => false))) break;
        }
      }
      if (signal.aborted) return [];
      this.#reportFailures(errors);
      return errors;
    };
    return this.#rounds.run(() => runOwnWork(checkAll));
  }

  async #checkOne(rule: CheckedRule, isForced: boolean): Promise<void> {
    if (!this.#isPrepared) await this.#prepare();
    const row = await this.#table.read(rule.name);
    this.#isPrepared = row !== undefined;
    if (row === undefined) throw new Error('Its row in eventrail_alerts has been deleted.');
    if (!(await this.#table.takeTurn(rule.name, this.#settings.intervalMs * TURN_SHARE)) && !isForced) return;
    const { state, drafts, waiting } = await checkRule(rule, row.state, this.#settings, this.#stopped.signal);
    const hasChanged = drafts.length > 0 || withoutTime(state) !== withoutTime(row.state);
    if (hasChanged || state.checkedAt - (row.state?.checkedAt ?? 0) > SAVE_EVERY_MS)
      await this.#table.save(row, state, drafts);
    if (waiting > 0)
      this.#warn(
        new Error(`The alert rule "${rule.name}" has ${MAX_FIRING} alerts firing, and no room for ${waiting} more.`),
        `${rule.name} is full`,
      );
  }

  #warn(error: Error, key: string): void {
    if (this.#reminders.isDue(key)) reportError(this.#settings.handle, 'ALERTS_FAILED', error);
  }

  /** The store may be down, so this alert goes straight to the reporter's subscribers, from each process. */
  #reportFailures(errors: readonly Error[]): void {
    const [first] = errors;
    for (const error of errors) this.#warn(error, error.message.split(':', 1).join());
    const { isFiring, rounds } = this.#own;
    this.#own = { isFiring, rounds: (first !== undefined) === isFiring ? 0 : rounds + 1 };
    if (this.#own.rounds < ROUNDS_TO_CHANGE) return;
    this.#own = { isFiring: !isFiring, rounds: 0 };
    const summary = `${OWN_RULE}: ${first?.message ?? 'the rules can be checked again'}`;
    draftAlert(this.#settings.handle, isFiring ? 'resolved' : 'fired', summary, {
      rule: OWN_RULE,
      group: {},
      figure: errors.length,
    }).deliver();
  }
}

/**
 * Checks rules against a store, and reports `eventrail.alert.fired` and `eventrail.alert.resolved`. Any number of processes
 * may run the same rules. It resolves after the first check.
 *
 * @example await startAlerts({ store, rules: { payments: { filter: 'name=payment.failed', atLeast: 3, within: '5m' } } });
 */
export async function startAlerts(options: AlertOptions): Promise<Alerts> {
  checkOptions(options, OPTION_RULES, PLACE);
  const { store, rules, keepAlive = false } = options;
  if (store === undefined || Object.prototype.toString.call(rules) !== '[object Object]') {
    throw new TypeError(`${PLACE} needs a store, and rules by name.`);
  }
  const alerts = new RunningAlerts(options, checkRules(rules));
  await alerts.start(keepAlive);
  return alerts;
}
