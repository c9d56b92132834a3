import { reporter } from 'eventrail';
import { enqueueJob, runJob } from 'eventrail/jobs';
import type { Order } from './generated/client.js';

const JOB = { queue: 'mail', name: 'receipt' };

/** A queue in memory. With any other, the ticket travels beside the job's data in the same way. */
export class Receipts {
  /** Resolves when the jobs so far have run. */
  idle: Promise<void> = Promise.resolve();

  enqueue(order: Order): void {
    enqueueJob(JOB, (ticket) => {
      this.idle = this.idle.then(() => runJob({ ...JOB, ticket }, () => send(order)));
    });
  }
}

function send({ id, cents }: Order): void {
  reporter.notify('receipt.sent', { cents }, { target: { type: 'Order', id } });
}
