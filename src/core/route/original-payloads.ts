import type { ReportedEvent } from '../event/event.js';
import { oncePerProcess } from '../runtime/process-state.js';

/**
 * The unfiltered payload of each event that a listener will get. It is kept beside the event and not on it, so that no
 * subscriber can reach it.
 */
export const originalPayloads = oncePerProcess('originalPayloads.v1', () => new WeakMap<ReportedEvent, unknown>());
