import type { Span } from '../../filters/syntax.js';

/** A refused request. The message is shown to the user. */
export class HttpError extends Error {
  readonly status: 400 | 403 | 404 | 413 | 415;
  /** The filter or form field at fault. */
  readonly field: string | undefined;
  /** The place of the mistake in that field's text. */
  readonly span: Span | undefined;

  constructor(status: HttpError['status'], message: string, field?: string, span?: Span) {
    super(message);
    this.status = status;
    this.field = field;
    this.span = span;
  }
}

export class HiddenFieldError extends HttpError {}

/** Runs a check of the library's, and rethrows its `TypeError` as a 400. */
export function orBadRequest<T>(check: () => T, field?: string): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof TypeError ? new HttpError(400, error.message, field) : error;
  }
}
