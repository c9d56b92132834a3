import { backoffMs, type Delays, monotonicMs, msUntil, startTimer, type Timer } from '../core/internal-runtime.js';

const SHORTENED_DELAY_MS = 500;

/** The pauses between attempts. Their timers never keep the process alive. */
export class Backoff {
  readonly #delays: Delays;
  #failures = 0;
  #pause: { timer: Timer; earliest: number; end: () => void } | undefined;

  constructor(delays: Delays) {
    this.#delays = delays;
  }

  reset(): void {
    this.#failures = 0;
  }

  /** `requested` is the time that the destination has asked for. */
  wait(requested = 0): Promise<void> {
    const delay = backoffMs(++this.#failures, this.#delays);
    const shortened = Math.min(delay, Math.max(SHORTENED_DELAY_MS, this.#delays.retryDelayMs));
    return new Promise((resolve) => {
      const end = (): void => {
        this.#pause?.timer.cancel();
        this.#pause = undefined;
        resolve();
      };
      this.#pause = { timer: startTimer(requested + delay, end), earliest: monotonicMs() + requested + shortened, end };
    });
  }

  /** Shortens the current pause because a flush or exit is waiting. The destination's `retryAfterMs` still applies. */
  shorten(): void {
    const pause = this.#pause;
    if (pause === undefined) return;
    pause.timer.cancel();
    pause.timer = startTimer(msUntil(pause.earliest), pause.end);
  }

  cancel(): void {
    this.#pause?.end();
  }
}
