import type { AnyReporter } from '../../core/index.js';
import { handleOf, reportError, runOwnWork } from '../../core/internal.js';
import { CHECKED_ELSEWHERE, checkOptions, type Rule, startTimer, type Timer } from '../../core/internal-runtime.js';
import { describeError } from '../../core/internal-secrets.js';
import { StoreClosedError } from '../../store/api/errors.js';
import type { EventStore } from '../../store/api/store.js';
import { AppliedRules } from './applied-rules.js';
import { checkTargets, type Targets } from './methods.js';
import { runningTargets } from './running.js';

export type { InterceptorRule } from '../../store/api/store.js';

/** The options of `startInterceptors`. */
export interface InterceptorOptions {
  /** Where the rules are kept. */
  store: EventStore;
  /** The classes and objects whose methods a rule may wrap, by the names that rules use. */
  targets: Targets;
  /** How often to read the rules. 2 seconds by default. */
  intervalMs?: number | undefined;
  reporter?: AnyReporter | undefined;
}

/** The running interceptors that `startInterceptors` resolves to. */
export interface Interceptors extends Disposable {
  /** Reads and applies the rules now. It rejects if they cannot be read. */
  refresh(): Promise<void>;
  /** Restores every method and stops reading the rules. Closing the store does the same. */
  stop(): void;
}

const RULES: Record<keyof InterceptorOptions, Rule> = {
  store: CHECKED_ELSEWHERE,
  targets: CHECKED_ELSEWHERE,
  intervalMs: [(value) => Number.isFinite(value) && (value as number) > 0, 'a number above 0'],
  reporter: CHECKED_ELSEWHERE,
};

/**
 * Wraps the methods that the store's rules name, and polls for changes. It resolves after the first read. While the
 * database is down the current rules stay active, and `onError` is called once.
 *
 * @example await startInterceptors({ store, targets: { PaymentService, mailer } })
 */
export async function startInterceptors(options: InterceptorOptions): Promise<Interceptors> {
  checkOptions(options, RULES, 'startInterceptors()', { short: true });
  const { store, intervalMs = 2000 } = options;
  if (typeof store?.interceptors?.list !== 'function') {
    throw new TypeError('startInterceptors() needs "store", which `await openStore()` gives.');
  }
  checkTargets(options.targets);
  const targets = { ...options.targets };
  const handle = handleOf(options.reporter);
  const applied = new AppliedRules(handle, targets);
  let timer: Timer | undefined;
  let failing = false;
  let lastAsked = 0;
  let lastApplied = 0;

  function stop(): void {
    runningTargets.delete(targets);
    timer?.cancel();
    applied.replaceWith([]);
  }

  async function refresh(): Promise<void> {
    const asked = ++lastAsked;
    const rules = await store.interceptors.list();
    // A slow read must not overwrite the result of a later one.
    if (!runningTargets.has(targets) || asked < lastApplied) return;
    lastApplied = asked;
    applied.replaceWith(rules);
  }

  async function poll(): Promise<void> {
    try {
      await refresh();
      failing = false;
    } catch (cause) {
      if (cause instanceof StoreClosedError) stop();
      else if (!failing) {
        reportError(
          handle,
          'STORE_FAILED',
          new Error(`Cannot read the interceptor rules: ${describeError(cause)}`, { cause }),
        );
      }
      failing = true;
    }
    if (runningTargets.has(targets)) timer = startTimer(intervalMs, () => void poll());
  }

  runningTargets.add(targets);
  await runOwnWork(poll);
  return { refresh: () => runOwnWork(refresh), stop, [Symbol.dispose]: stop };
}
