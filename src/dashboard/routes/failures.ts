import { describeError } from '../../core/internal-secrets.js';
import { QueryError, StoreError, StoreSchemaError } from '../../store/api/errors.js';
import { offersFor } from '../data/offers.js';
import { HiddenFieldError, HttpError } from '../http/http-error.js';
import { paramsOf, type RequestContext } from '../http/request-context.js';
import { badFilterPage, problemPage } from '../pages/problem.js';
import { filteredPage } from '../parts/filter-bar.js';

const TITLES = { 403: 'Not allowed', 404: 'Not found', 413: 'Too large', 415: 'Not a form' };

async function refuse(c: RequestContext, error: HttpError): Promise<Response> {
  const { status, message } = error;
  const { site } = c.var;
  if (status !== 400) return c.html(problemPage(site, { title: TITLES[status], text: message }), status);
  const params = paramsOf(c);
  const path = filteredPage(params.get('page') ?? c.req.path);
  // Pasted text is often no filter at all.
  const offers = error.span ? await offersFor(site, c.var.events, c.req.raw.signal).catch(() => []) : [];
  return c.html(badFilterPage(site, path, error, offers), 400);
}

/** Renders the error page. An unexpected error goes to `onFailure`, and its message is not shown. */
export function errorResponse(
  c: RequestContext,
  error: unknown,
  onFailure: (error: unknown) => void,
): Response | Promise<Response> {
  if (error instanceof HttpError) return refuse(c, error);
  // On these pages it is about a name, and not about a filter.
  if (error instanceof QueryError && c.req.path.startsWith('/outbox'))
    return refuse(c, new HttpError(404, error.message));
  if (error instanceof QueryError) return refuse(c, new HttpError(400, error.message));
  const { site } = c.var;
  const retry = c.req.method === 'GET' ? `${site.base}${c.env.path}${new URL(c.req.url).search}` : undefined;
  if (error instanceof StoreError) {
    const [title, text] =
      error instanceof StoreSchemaError
        ? ['The database is not set up', 'Its tables are missing, or belong to another version of eventrail.']
        : [
            'The database cannot be reached',
            'The dashboard is running, and will work again as soon as the database answers.',
          ];
    return c.html(problemPage(site, { title, text, detail: site.isScoped ? '' : describeError(error), retry }), 503);
  }
  if (!c.req.raw.signal.aborted) onFailure(error);
  const text = 'The cause has been passed to the application’s error handler, or else to its standard error.';
  return c.html(problemPage(site, { title: 'Something went wrong', text, retry }), 500);
}

/** Like `errorResponse`, as JSON with a code. */
export function apiErrorResponse(c: RequestContext, error: unknown, onFailure: (error: unknown) => void): Response {
  if (error instanceof HttpError || error instanceof QueryError) {
    const { status = 400, field: parameter, message } = error as Partial<HttpError>;
    const code = status === 404 ? 'not_found' : error instanceof HiddenFieldError ? 'hidden_field' : 'bad_request';
    return c.json({ error: { code, message, parameter } }, status);
  }
  if (error instanceof StoreError) {
    const message =
      error instanceof StoreSchemaError ? 'The database is not set up.' : 'The database cannot be reached.';
    return c.json({ error: { code: 'unavailable', message } }, 503);
  }
  if (!c.req.raw.signal.aborted) onFailure(error);
  return c.json({ error: { code: 'internal', message: 'Something went wrong.' } }, 500);
}
