import { register as registerEventrail } from 'eventrail/next';

export { onRequestError } from 'eventrail/next';

export function register() {
  // The long delay leaves every event queued when a signal comes.
  const { DATABASE } = process.env;
  return registerEventrail({
    service: 'shop',
    database: DATABASE ? { url: DATABASE, batchDelayMs: 60_000 } : undefined,
  });
}
