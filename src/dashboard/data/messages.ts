// The browser script imports this too, so this file must not import anything that needs Node's types.

/** The JSON data of each server-sent event of the live tail, by event name. Rows are HTML, newest first. */
export interface TailMessages {
  /** Replaces the whole list and its pager. */
  readonly page: { readonly rows: readonly string[]; readonly pager: string };
  /** Adds rows at the top of the list. */
  readonly rows: { readonly rows: readonly string[] };
  /** The stream is about to end as planned, and the next goes on from there. */
  readonly pause: object;
  /** Sets the text beside the Live button. */
  readonly status: { readonly text: string };
}

/** An item of the answer of `/suggest`. */
export interface Suggestion {
  /** Where the text that `term` replaces begins. */
  readonly start: number;
  readonly term: string;
  /** False if it still needs a value. */
  readonly isWhole: boolean;
}

/** One term at the start of a filter that is being typed. Spaces inside quotes belong to it, closed or not. */
export const TERM = /^(?:[^\s"“”]|["“”](?:\\.?|[^"“”\\])*["“”]?)*/s;
