import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { errorContext } from 'eventrail';

export const BIG_RESPONSE_BYTES = 48 * 1024 * 1024;

/** One application, which apps.ts sets up in each framework. A handler gives `{ status, body }`. */
export function makeShop(reporter) {
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  const tracked = [];
  const held = { count: 0 };
  const text = (body, status = 200) => ({ status, body });

  async function* chunks(fail) {
    yield Buffer.from('first,');
    await gate;
    if (fail) throw new Error('The export broke');
    reporter.notify('chunk.made');
    yield Buffer.from('second');
  }

  return {
    release,
    held,
    /** What the framework's error handler would hand to an error tracker. */
    tracked,
    onError: (error) => void tracked.push(errorContext(error, { reporter })),
    /** Runs in a middleware after ours. Returns whether the request may go on. */
    async signIn(holder, header) {
      if (header('x-user') !== undefined) reporter.notify('auth.began');
      await turn();
      if (header('x-user') !== undefined) holder.user = { id: header('x-user') };
      return header('x-deny') === undefined;
    },
    /** Mounted at /orgs/:org, and inside that at /teams. */
    member: () => text('member'),
    order({ params }) {
      reporter.notify('order.loaded', { id: params.id });
      reporter.annotate({ cache: 'miss' });
      return text('order', params.id === 'none' ? 404 : 200);
    },
    routes: {
      'GET /health': () => text('ok'),
      'GET /status/:code': ({ params }) => text('status', Number(params.code)),
      'GET /reset/:token': () => text('reset'),
      'GET /redeem/:token': ({ url, params }) => {
        throw new Error(`No voucher ${params.token} at ${url}`);
      },
      'GET /throw': () => {
        throw new RangeError('Out of stock');
      },
      'GET /reject': () =>
        reporter.tagged('payment', async () => {
          reporter.setContext({ step: 'charge' });
          await turn();
          throw new Error('Card declined');
        }),
      'GET /stream': () => text(Readable.from(chunks(false), { objectMode: false })),
      'GET /broken': () => text(Readable.from(chunks(true), { objectMode: false })),
      'GET /big': () => text(Buffer.alloc(BIG_RESPONSE_BYTES)),
      'GET /hang': async () => {
        reporter.setContext({ step: 'waiting' });
        reporter.notify('hang.began');
        await gate;
        reporter.notify('hang.ended');
        return text('late');
      },
      'POST /json': async ({ json }) => {
        const body = await json();
        reporter.setContext({ n: body.n });
        if (body.hold) {
          held.count++;
          await gate;
        }
        await reporter.tagged({ n: body.n }, async () => {
          await turn();
          reporter.notify('json.read', { n: body.n });
        });
        return text(String(JSON.stringify(body).length));
      },
      'POST /upload': async ({ file }) => {
        reporter.notify('upload.stored', { bytes: await file() });
        return text('stored', 201);
      },
    },
  };
}
