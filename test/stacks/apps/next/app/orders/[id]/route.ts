import { events } from '@/lib/events';

export async function GET(_request: Request, { params }: { params: Promise<{ id: string }> }) {
  const { id } = await params;
  await new Promise((resolve) => setTimeout(resolve, Number(id) % 7));
  events.notify('order.viewed', { id });
  return new Response('ok');
}
