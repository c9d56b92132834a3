// The test moves this file to the root, in place of proxy.ts.
import { reporter } from 'eventrail';
import { requestEvents } from 'eventrail/fetch';
import type { NextRequest } from 'next/server';

const wrapped = requestEvents({ routes: ['/wrapped/:token'], body: true })(() => {
  reporter.setContext({ userId: 'bob' });
  return new Response('ok');
});

export function middleware(request: NextRequest) {
  if (request.headers.has('x-wrapped')) return wrapped(request);
  if (request.headers.has('x-fail')) throw new Error('middleware boom');
  if (request.headers.has('x-unwrapped')) reporter.setContext({ userId: 'leaked' });
  const details = { password: 'CANARY', error: new TypeError('odd'), when: new Date(0) };
  reporter.withContext({ userId: request.headers.get('x-user') }, () => reporter.notify('edge.ran', details));
  reporter.notify('edge.done');
}
