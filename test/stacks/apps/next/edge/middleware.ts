// The test moves this file to the root, in place of proxy.ts.
import { reporter } from 'eventrail';
import type { NextRequest } from 'next/server';

export function middleware(request: NextRequest) {
  if (request.headers.has('x-fail')) throw new Error('middleware boom');
  if (request.headers.has('x-unwrapped')) reporter.setContext({ userId: 'leaked' });
  const details = { password: 'CANARY', error: new TypeError('odd'), when: new Date(0) };
  reporter.withContext({ userId: request.headers.get('x-user') }, () => reporter.notify('edge.ran', details));
  reporter.notify('edge.done');
}
