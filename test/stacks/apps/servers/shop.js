import { reporter } from 'eventrail';

export function signIn(id) {
  if (!id) return;
  reporter.setContext({ userId: id });
  reporter.setActor({ type: 'User', id });
}

export async function viewOrder(id) {
  await new Promise((resolve) => setTimeout(resolve, Number(id) % 7));
  reporter.notify('order.viewed', { id });
}

export function timeIt() {
  reporter.measure('work.timed', () => undefined);
}
