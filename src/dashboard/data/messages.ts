// The browser script imports these types too, so this file must not import anything that needs Node's types.

/** The JSON data of each server-sent event of the live tail, by event name. Rows are HTML, newest first. */
export interface TailMessages {
  /** Replaces the whole list and its pager. */
  readonly page: { readonly rows: readonly string[]; readonly pager: string };
  /** Adds rows at the top of the list. */
  readonly rows: { readonly rows: readonly string[] };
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
