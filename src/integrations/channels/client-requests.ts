// Tells of each outgoing request, in the async flow of the code that makes it, and before its headers are sent.
import { channel } from 'node:diagnostics_channel';
import { Agent, type ClientRequest } from 'node:http';
import type { ReporterHandle } from '../../core/internal.js';
import { oncePerProcess } from '../../core/internal-runtime.js';
import { listen } from './listen.js';

/** A request of `fetch` or undici, as its channels publish it. */
export interface UndiciRequest {
  readonly origin: string | URL;
  readonly method: string;
  readonly path: string;
  /** Names and values in turn, or in undici 5 the text of the headers. */
  readonly headers: readonly unknown[] | string;
  readonly upgrade?: unknown;
  addHeader(name: string, value: string): unknown;
}

const [MAJOR = 0, MINOR = 0] = process.versions.node.split('.').map(Number);
const HAS_OWN_CHANNEL = MAJOR > 23 || (MAJOR === 23 && MINOR >= 2) || (MAJOR === 22 && MINOR >= 12);
const CREATED = HAS_OWN_CHANNEL ? 'http.client.request.created' : 'eventrail.http.client.request.created';

/** Before Node 22.12 no channel comes that early. A request is given to its agent as it is made. */
function publishFromAgents(): object {
  const created = channel(CREATED);
  const prototype = Agent.prototype as Agent & { addRequest: (request: ClientRequest, ...rest: unknown[]) => unknown };
  const { addRequest } = prototype;
  prototype.addRequest = function (request, ...rest) {
    created.publish({ request });
    return addRequest.call(this, request, ...rest);
  };
  return created;
}

/** For `node:http` and `node:https`. Returns the function that stops it. */
export function onClientRequest(handle: ReporterHandle, listener: (request: ClientRequest) => void): () => void {
  if (!HAS_OWN_CHANNEL) oncePerProcess('clientRequests.v1', publishFromAgents);
  return listen(handle, CREATED, ({ request }: { request: ClientRequest }) => listener(request));
}
