import { pluralize, showStatus } from './terminal.js';

const REDRAW_MS = 100;
const BAR_COLUMNS = 24;

export interface Progress {
  readonly events: number;
  readonly bytes?: number;
  /** From 0 to 1, if it is known. */
  readonly share: number | undefined;
}

function progressLine({ events, bytes, share }: Progress, elapsedMs: number): string {
  const done = pluralize(events, 'event') + (bytes === undefined ? '' : `, ${(bytes / 1e6).toFixed(1)} MB`);
  if (share === undefined) return done;
  const bar = '█'.repeat(Math.round(share * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '░');
  const seconds = Math.ceil((elapsedMs * (1 - share)) / share / 1000);
  const left =
    elapsedMs < 1000 || share === 0 ? '' : `, ${seconds < 120 ? `${seconds}s` : `${Math.round(seconds / 60)}m`} left`;
  return `${bar} ${String(Math.floor(share * 100)).padStart(3)}%  ${done}${left}`;
}

/** Keeps a progress bar on stderr, if that is a terminal, until the returned function is called. */
export function showProgress(current: () => Progress): () => void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return () => undefined;
  const start = performance.now();
  const draw = (): void => {
    // A line that wraps could not be erased.
    const columns = process.stderr.columns || 80;
    showStatus(progressLine(current(), performance.now() - start).slice(0, columns - 1));
  };
  const timer = setInterval(draw, REDRAW_MS);
  draw();
  return () => {
    clearInterval(timer);
    showStatus('');
  };
}
