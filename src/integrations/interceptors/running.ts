import { oncePerProcess } from '../../core/internal-runtime.js';
import type { Targets } from './methods.js';

/** The targets of this process's running interceptors. A dashboard in the same process suggests them in its form. */
export const runningTargets: Set<Targets> = oncePerProcess('interceptorTargets.v1', () => new Set<Targets>());
