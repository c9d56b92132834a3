import { reporter } from 'eventrail';
import { requestEvents } from 'eventrail/hono';
import { lambdaEvents } from 'eventrail/lambda';
import { HttpSubscriber } from 'eventrail/network';
import { Hono } from 'hono';

const wrap = lambdaEvents({ service: 'shop' });
// The long delay leaves every event queued until the flush.
reporter.subscribe(new HttpSubscriber({ url: process.env.RECEIVER, batchDelayMs: 60_000 }));

const app = new Hono().use(requestEvents()).get('/hono/:token', (c) => c.text('ok'));

export async function unwrapped({ headers = {}, rawPath = '', hang }) {
  const userId = headers['x-user'];
  if (userId) {
    reporter.setContext({ userId });
    reporter.setActor({ type: 'User', id: userId });
  }
  const [, first, id] = rawPath.split('/');
  if (first === 'boom') throw new Error('boom');
  if (first === 'hono') return { statusCode: (await app.request(rawPath)).status };
  if (hang) await new Promise((resolve) => setTimeout(resolve, 60_000));
  await new Promise((resolve) => setTimeout(resolve, Number(id) % 7 || 0));
  if (first === 'orders') reporter.notify('order.viewed', { id });
  return { statusCode: 200 };
}

export const handler = wrap(unwrapped);

export const streaming = wrap(
  globalThis.awslambda.streamifyResponse(async (_event, stream) => {
    reporter.notify('chunk.sent');
    stream.end('streamed');
  }),
);
