import { createDashboard, type Dashboard } from 'eventrail/dashboard';
import { openStore } from 'eventrail/prisma';

let app: Promise<Dashboard> | undefined;

async function open() {
  const store = await openStore({ url: process.env.DATABASE });
  return createDashboard({ store, basePath: '/admin/events', authorize: (request) => request.headers.has('x-user') });
}

async function handle(request: Request) {
  return (await (app ??= open())).fetch(request);
}

export { handle as GET, handle as POST };
