import { httpReceiver, jsonLines } from '../network/receivers.js';

/** A server that keeps the JSON lines posted to it. It answers with `status` after `delayMs`; both can be changed. */
export async function startReceiver() {
  const receiver = { events: [], status: 200, delayMs: 20 };
  const { port } = await httpReceiver(async ({ body }) => {
    const { status } = receiver;
    await new Promise((resolve) => setTimeout(resolve, receiver.delayMs).unref());
    if (status === 200) receiver.events.push(...jsonLines(body));
    return { status };
  });
  return Object.assign(receiver, { port });
}
