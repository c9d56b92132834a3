import { asBuiltIn, reportBuiltIn, type ReporterHandle } from '../../core/internal.js';
import { describeError } from '../../core/internal-secrets.js';
import type { InterceptorRule } from '../../store/api/store.js';
import { findMethod, type Targets } from './methods.js';
import { reportCall } from './report-call.js';
import { wrapMethod } from './wrapping.js';

/** Reported once by each process that has a rule's target and cannot wrap its method. */
export const RULE_FAILED = 'eventrail.interceptor.failed';

/** The rules that are active in this process. */
export class AppliedRules {
  readonly #handle: ReporterHandle;
  readonly #targets: Targets;
  /** The undo function of each rule, keyed by the rule's JSON, so that an edited rule counts as a new one. */
  readonly #undo = new Map<string, (() => void) | undefined>();

  constructor(handle: ReporterHandle, targets: Targets) {
    this.#handle = asBuiltIn(handle);
    this.#targets = targets;
  }

  /** Makes exactly these rules active. Rules for unknown targets belong to other applications on the same database. */
  replaceWith(rules: readonly InterceptorRule[]): void {
    const own = rules.filter(({ enabled, target }) => enabled && Object.hasOwn(this.#targets, target));
    const wanted = new Map(own.map((rule) => [JSON.stringify(rule), rule]));
    for (const [key, undo] of this.#undo) {
      if (wanted.has(key)) continue;
      undo?.();
      this.#undo.delete(key);
    }
    for (const [key, rule] of wanted) if (!this.#undo.has(key)) this.#undo.set(key, this.#apply(rule));
  }

  #apply(rule: InterceptorRule): (() => void) | undefined {
    const { id: ruleId, updatedAt: ruleUpdatedAt, target, method } = rule;
    try {
      const place = findMethod(this.#targets[target] as object, rule);
      return wrapMethod(place, (call) => reportCall(this.#handle, rule, call));
    } catch (error) {
      const payload = { ruleId, ruleUpdatedAt, target, method, reason: describeError(error) };
      const about = { message: '{reason}', source: 'interceptor', target: { type: 'Interceptor', id: ruleId } };
      reportBuiltIn(this.#handle, RULE_FAILED, payload, { ...about, level: 'warn' });
      return undefined;
    }
  }
}
