import { pluralize, showStatus } from './terminal.js';

const REDRAW_MS = 100;
const BAR_COLUMNS = 24;

export interface Progress {
  readonly bytes: number;
  readonly events: number;
}

function progressLine({ bytes, events }: Progress, totalBytes: number | undefined, elapsedMs: number): string {
  const done = `${pluralize(events, 'event')}, ${(bytes / 1e6).toFixed(1)} MB`;
  if (!totalBytes) return done;
  const share = Math.min(bytes / totalBytes, 1);
  const bar = '█'.repeat(Math.round(share * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '░');
  const seconds = Math.ceil((elapsedMs * (1 - share)) / share / 1000);
  const left =
    elapsedMs < 1000 || share === 0 ? '' : `, ${seconds < 120 ? `${seconds}s` : `${Math.round(seconds / 60)}m`} left`;
  return `${bar} ${String(Math.floor(share * 100)).padStart(3)}%  ${done}${left}`;
}

/** Keeps a progress bar on stderr, if that is a terminal, until the returned function is called. */
export function showProgress(totalBytes: number | undefined, current: () => Progress): () => void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return () => undefined;
  const start = performance.now();
  const draw = (): void => {
    // A line that wraps could not be erased.
    const columns = process.stderr.columns || 80;
    showStatus(progressLine(current(), totalBytes, performance.now() - start).slice(0, columns - 1));
  };
  const timer = setInterval(draw, REDRAW_MS);
  draw();
  return () => {
    clearInterval(timer);
    showStatus('');
  };
}
