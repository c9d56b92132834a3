import { type Channel, channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type ReporterHandle, reportError } from '../../core/internal.js';

// Node 20 holds channels weakly, and collects one together with its subscribers.
const held = new Set<{ channel: Channel }>();

/** Subscribes until the returned function is called. Node would turn a listener's throw into an uncaught exception. */
export function listen(handle: ReporterHandle, name: string | symbol, listener: (message: never) => void): () => void {
  const hold = { channel: channel(name) };
  const guarded = (message: unknown): void => {
    try {
      listener(message as never);
    } catch (error) {
      reportError(handle, 'INTEGRATION_FAILED', error);
    }
  };
  held.add(hold);
  subscribe(name, guarded);
  return () => {
    if (held.delete(hold)) unsubscribe(name, guarded);
  };
}
