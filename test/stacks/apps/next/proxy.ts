import { reporter } from 'eventrail';
import { type NextRequest, NextResponse } from 'next/server';

export default function proxy(request: NextRequest) {
  const id = request.headers.get('x-user');
  if (id) {
    reporter.setContext({ userId: id });
    reporter.setActor({ type: 'User', id });
  }
  reporter.notify('proxy.ran');
  if (request.headers.has('x-deny')) return new NextResponse('Sign in first', { status: 401 });
  if (request.headers.has('x-fail')) throw new Error('proxy boom');
}
