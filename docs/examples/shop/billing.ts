import type { ReportedEvent, Subscriber } from 'eventrail';

/** Stands in for an accounting service. The outbox gives it every stored event, even after a crash. */
export class Billing implements Subscriber {
  /** Cents, by the id of the event. An event may come twice, and its id keeps it from being billed twice. */
  readonly invoices = new Map<string, number>();

  emit({ id, name, payload }: ReportedEvent): void {
    if (name === 'order.placed') this.invoices.set(id, Number(payload.cents));
  }
}
