export const FILTERED = '[FILTERED]';

const MARKER = /(\[FILTERED\]|\[hash:[\da-f]{16}\])/;
const ONLY_MARKER = new RegExp(`^${MARKER.source}$`);

/** Whether the text is what a hidden or pseudonymized value becomes. Data is often filtered more than once. */
export function isMarker(text: string): boolean {
  return ONLY_MARKER.test(text);
}

/** Applies `change` to the parts of the text between its markers. */
export function betweenMarkers(text: string, change: (part: string) => string): string {
  if (!text.includes('[')) return change(text);
  return text
    .split(MARKER)
    .map((part, at) => (at % 2 === 0 ? change(part) : part))
    .join('');
}

/** Builds a copy of a text with some ranges replaced. The ranges must be given from left to right. */
export class TextEdits {
  /** Where the last replaced range ended. */
  position = 0;
  readonly #text: string;
  #done = '';

  constructor(text: string) {
    this.#text = text;
  }

  replace(start: number, end: number, replacement: string): void {
    this.#done += this.#text.slice(this.position, start) + replacement;
    this.position = end;
  }

  get result(): string {
    return this.position === 0 ? this.#text : this.#done + this.#text.slice(this.position);
  }
}
