// Lets an assertion follow its own request into a server in this process, by the two ends of the socket.
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { CAPTURE_SLOT, flowOfRequest, FlowSlot, handleOf } from '../../src/core/internal.js';
import { oncePerProcess } from '../../src/core/internal-runtime.js';
import { onClientRequest } from '../../src/integrations/channels/client-requests.js';
import { listen } from '../../src/integrations/channels/listen.js';

function follow(): object {
  const handle = handleOf();
  const slot = new FlowSlot<object>(CAPTURE_SLOT);
  /** The capture that made each open client socket's latest request. */
  const owners = new Map<Socket, object | undefined>();
  const fetches = new WeakMap<object, object | undefined>();
  const own = (socket: Socket, capture: object | undefined): void => {
    if (!owners.has(socket)) socket.once('close', () => owners.delete(socket));
    owners.set(socket, capture);
  };
  onClientRequest(handle, (request) => {
    const capture = slot.get();
    request.once('socket', (socket) => own(socket, capture));
  });
  listen(handle, 'undici:request:create', ({ request }: { request: object }) => fetches.set(request, slot.get()));
  listen(handle, 'undici:client:sendHeaders', ({ request, socket }: { request: object; socket: Socket }) =>
    own(socket, fetches.get(request)),
  );
  // The core has subscribed first, so the request has its flow, and no code has run in that yet.
  listen(handle, 'http.server.request.start', ({ request }: { request: IncomingMessage }) => {
    const { localPort, remotePort } = request.socket;
    const flow = flowOfRequest(request);
    for (const [client, capture] of flow === undefined || localPort === undefined ? [] : owners) {
      if (capture === undefined || client.localPort !== remotePort || client.remotePort !== localPort) continue;
      Object.assign(flow as object, { slots: { [CAPTURE_SLOT]: capture } });
    }
  });
  return owners;
}

export const followOwnRequests = (): unknown => oncePerProcess('ownRequests.v1', follow);
