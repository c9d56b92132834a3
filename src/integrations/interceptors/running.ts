import { oncePerProcess } from '../../core/runtime/process-state.js';
import type { Targets } from './methods.js';

/** The targets of this process's running interceptors, from which a dashboard in the same process offers a choice. */
export const runningTargets: Set<Targets> = oncePerProcess('interceptorTargets.v1', () => new Set<Targets>());
