/** A request that the dashboard will not carry out, with the reason in words for whoever made it. */
export class HttpError extends Error {
  readonly status: 400 | 403 | 404 | 413 | 415;
  /** The filter or form field at fault. */
  readonly field: string | undefined;

  constructor(status: HttpError['status'], message: string, field?: string) {
    super(message);
    this.status = status;
    this.field = field;
  }
}
