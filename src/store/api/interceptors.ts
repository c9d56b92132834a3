import type { RefSource } from '../../core/index.js';

/** Says which method to wrap, and what to report of its calls. */
export interface InterceptorRule {
  readonly id: string;
  /** A key of the `targets` given to `startInterceptors`. */
  readonly target: string;
  readonly method: string;
  readonly kind: 'instance' | 'static';
  readonly eventName: string;
  readonly captureArguments: boolean;
  readonly captureResult: boolean;
  readonly captureDuration: boolean;
  readonly enabled: boolean;
  readonly createdAt: Date;
  readonly updatedAt: Date;
}

/** The fields of a rule that `update` can change. */
export type InterceptorChanges = {
  [Field in Exclude<keyof InterceptorRule, 'id' | 'createdAt' | 'updatedAt'>]?: InterceptorRule[Field] | undefined;
};

/**
 * A rule to `add`. By default a rule is enabled, is for an instance method, is named `target.method` and captures only
 * the duration.
 */
export type NewInterceptorRule = InterceptorChanges & { target: string; method: string };

/** The options of a change to an interceptor rule. */
export interface RuleChangeOptions {
  /** Who made the change. By default, the actor of the current unit of work. */
  actor?: RefSource | null | undefined;
}

/**
 * The stored rules. Each change commits together with an event: `eventrail.interceptor.added`, `.updated` or
 * `.deleted`. A bad field is a `QueryError`.
 */
export interface InterceptorRules {
  /** Resolves to every rule, the oldest first. */
  list(): Promise<InterceptorRule[]>;
  /** Resolves to the rule with this id, or `undefined`. */
  get(id: string): Promise<InterceptorRule | undefined>;
  /** Stores a new rule, and resolves to it. */
  add(rule: NewInterceptorRule, options?: RuleChangeOptions): Promise<InterceptorRule>;
  /** Changes a rule and resolves to it, or to `undefined` when there is no such rule. */
  update(id: string, changes: InterceptorChanges, options?: RuleChangeOptions): Promise<InterceptorRule | undefined>;
  /** Deletes a rule, and resolves to whether there was one. */
  delete(id: string, options?: RuleChangeOptions): Promise<boolean>;
}
