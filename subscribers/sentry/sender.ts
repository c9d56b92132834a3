import type { ReportedEvent } from '../../src/core/index.js';
import { sleep } from '../../src/core/internal-runtime.js';
import { DeliveryError, type EventFailure } from '../../src/delivery/delivery-error.js';
import { capture } from './capture.js';
import type { SentryClient, SentrySdk } from './sdk.js';
import { sentryIdOf } from './sentry-event.js';

/** One event on its way through the SDK. It outlasts an attempt. */
interface Submission {
  readonly id: string;
  readonly event: ReportedEvent;
  state: 'new' | 'processing' | 'sending' | 'answered' | 'discarded';
  /** What came out of `beforeSend`. A retry sends this, since the SDK would drop a second capture as a duplicate. */
  prepared?: object;
  status?: number | undefined;
}

/** Most events are through the SDK's processing by then, which spares a flush. */
const USUAL_PROCESSING_MS = 10;
const BAD_EVENT_STATUSES = [400, 413];
const FILTERED = "The Sentry SDK's own settings discarded an event: sampleRate, ignoreErrors, beforeSend or Dedupe.";
const DISABLED = 'The Sentry SDK has no DSN, is disabled or is closed, so events are being dropped.';

const isAccepted = ({ status = 0 }: Submission): boolean => status >= 200 && status < 300;
const isBad = ({ status = 0 }: Submission): boolean => BAD_EVENT_STATUSES.includes(status);

function reasonOf({ status }: Submission): string {
  if (status !== undefined) return `Sentry answered ${status}.`;
  return 'The Sentry SDK got no answer: Sentry cannot be reached, a rate limit is in force, or its buffer is full.';
}

/** Sends batches through the SDK, and finds out what became of each event. */
export class Sender {
  readonly #sentry: SentrySdk;
  readonly #processingMs: number;
  readonly #onDiscarded: (reason: string) => void;
  #unfinished = new Map<string, Submission>();

  /** An event that `onDiscarded` is called for is not among the failures of its batch. */
  constructor(sentry: SentrySdk, timeoutMs: number, onDiscarded: (reason: string) => void) {
    this.#sentry = sentry;
    // The SDK's flush can take twice its timeout.
    this.#processingMs = Math.ceil(timeoutMs / 4);
    this.#onDiscarded = onDiscarded;
  }

  async send(events: ReportedEvent[], signal: AbortSignal): Promise<void> {
    const client = this.#sentry.getClient();
    if (client === undefined) throw new Error('The Sentry SDK has not been started. Call Sentry.init().');
    if (client.getOptions().enabled === false || client.getTransport() === undefined) {
      events.forEach(() => this.#onDiscarded(DISABLED));
      return;
    }
    const submissions = events.map(
      (event): Submission => this.#unfinished.get(event.id) ?? { id: sentryIdOf(event), event, state: 'new' },
    );
    this.#unfinished = new Map(submissions.map((one) => [one.event.id, one]));
    await this.#submit(client, submissions, signal);
    signal.throwIfAborted();

    const failures: EventFailure[] = [];
    for (const [index, one] of submissions.entries()) {
      if (one.state === 'discarded') this.#onDiscarded(FILTERED);
      else if (!isAccepted(one)) failures.push({ index, retry: !isBad(one), reason: reasonOf(one) });
      if (one.state === 'discarded' || isAccepted(one) || isBad(one)) this.#unfinished.delete(one.event.id);
    }
    const failure = failures.find(({ retry }) => retry) ?? failures[0];
    if (failure !== undefined) throw new DeliveryError(failure.reason as string, { failures });
  }

  /** Resolves once each is answered or discarded, or the signal aborts. */
  async #submit(client: SentryClient, submissions: Submission[], signal: AbortSignal): Promise<void> {
    const finished = new AbortController();
    const finish = (): void => finished.abort();
    const inState = (state: Submission['state']): Submission[] => submissions.filter((one) => one.state === state);
    const finishIfSettled = (): void => {
      if (submissions.every(({ state }) => state === 'answered' || state === 'discarded')) finish();
    };
    const stops = [
      client.on('beforeSendEvent', (prepared, hint) => {
        const one = inState('processing').find(({ id }) => id === hint?.event_id);
        if (one !== undefined) Object.assign(one, { state: 'sending', prepared });
      }),
      client.on('afterSendEvent', (sent, response) => {
        const one = submissions.find(({ prepared }) => prepared === sent);
        if (one !== undefined && !isAccepted(one))
          Object.assign(one, { state: 'answered', status: response?.statusCode });
        finishIfSettled();
      }),
    ];
    signal.addEventListener('abort', finish);
    try {
      for (const one of submissions) this.#start(client, one);
      finishIfSettled();
      await sleep(USUAL_PROCESSING_MS, { signal: finished.signal, keepAlive: false });
      // The SDK does not say when it discards an event. One that has not come out by the end of a flush never will.
      if (inState('processing').length > 0) await client.flush(this.#processingMs);
      for (const one of inState('processing')) one.state = 'discarded';
      finishIfSettled();
      await sleep(Infinity, { signal: finished.signal, keepAlive: false });
    } finally {
      for (const stop of stops) stop();
    }
  }

  #start(client: SentryClient, one: Submission): void {
    if (one.state === 'new') {
      one.state = 'processing';
      capture(this.#sentry, client, one.event);
    } else if (one.prepared !== undefined && !isAccepted(one)) {
      one.state = 'sending';
      client.sendEvent(one.prepared);
    }
  }
}
