import { reporter } from 'eventrail';
import { after } from 'next/server';

export function GET() {
  after(async () => {
    await new Promise((resolve) => setTimeout(resolve, 500));
    reporter.notify('work.finished');
  });
  return new Response('ok');
}
