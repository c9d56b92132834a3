import type { Incoming } from '../../integrations/requests/context.js';
import type { Routing } from '../../integrations/requests/route-table.js';

type Values = Record<string, string | string[] | undefined> | null;

/** The fields of an event from API Gateway (formats 1.0 and 2.0), a function URL or a load balancer. */
export interface HttpEvent {
  readonly httpMethod?: string;
  readonly path?: string;
  readonly rawPath?: string;
  readonly rawQueryString?: string;
  readonly resource?: string;
  readonly routeKey?: string;
  readonly headers?: Values;
  readonly multiValueHeaders?: Values;
  readonly queryStringParameters?: Values;
  readonly multiValueQueryStringParameters?: Values;
  readonly pathParameters?: Values;
  readonly body?: unknown;
  readonly isBase64Encoded?: boolean;
  readonly requestContext: {
    readonly http?: { method?: string; sourceIp?: string };
    readonly identity?: { sourceIp?: string };
    readonly elb?: object;
  };
}

export function isHttpEvent(event: unknown): event is HttpEvent {
  const { requestContext, httpMethod, path, rawPath, type } = Object(event) as Partial<HttpEvent> & { type?: unknown };
  // An authorizer gets the same fields, but its result is no response.
  if (!requestContext || type === 'REQUEST') return false;
  return typeof (requestContext.http?.method ?? httpMethod) === 'string' && typeof (rawPath ?? path) === 'string';
}

function queryOf(event: HttpEvent): string {
  // A load balancer passes the query on as it came, and API Gateway decodes it.
  const encode = (text: string): string =>
    event.requestContext.elb === undefined ? new URLSearchParams([['', text]]).toString().slice(1) : text;
  return Object.entries(event.multiValueQueryStringParameters ?? event.queryStringParameters ?? {})
    .flatMap(([key, values = []]) => [values].flat().map((value) => `${encode(key)}=${encode(value)}`))
    .join('&');
}

export function incomingOf(event: HttpEvent, id: string | undefined): Incoming {
  const { http, identity } = event.requestContext;
  const given = Object.entries(event.multiValueHeaders ?? event.headers ?? {});
  const headers = new Map(given.map(([name, value]) => [name.toLowerCase(), value?.toString()]));
  return {
    id,
    method: http?.method ?? event.httpMethod ?? 'GET',
    target: `${event.rawPath ?? event.path ?? '/'}?${event.rawQueryString ?? queryOf(event)}`,
    peer: http?.sourceIp ?? identity?.sourceIp,
    header: (name) => headers.get(name),
  };
}

/** A route that catches everything is left out, so that the `routes` option or a router inside can name one. */
export function routingOf({ routeKey, resource, pathParameters }: HttpEvent): Routing {
  const route = routeKey?.split(' ')[1] ?? resource;
  const params = pathParameters ?? {};
  return route?.startsWith('/') === true && !route.endsWith('+}') ? { route, params } : { alike: [params] };
}

/** A JSON or form body, parsed. Reporting a malformed one is up to the handler. */
export function bodyOf({ body, isBase64Encoded }: HttpEvent, contentType = ''): unknown {
  if (typeof body !== 'string') return undefined;
  const text = isBase64Encoded === true ? Buffer.from(body, 'base64').toString() : body;
  if (/^application\/x-www-form-urlencoded\b/i.test(contentType)) return Object.fromEntries(new URLSearchParams(text));
  try {
    return /json\b/i.test(contentType) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** In format 2.0, a result without a status is sent as the body of a 200. */
export function statusOf(event: HttpEvent, result: unknown): number | undefined {
  const { statusCode } = Object(result) as { statusCode?: unknown };
  return Number(statusCode) || (event.requestContext.http === undefined ? undefined : 200);
}

export function withHeader(result: unknown, name: string, value: string): unknown {
  const { statusCode, headers, multiValueHeaders } = Object(result) as Record<string, object | undefined>;
  if (statusCode === undefined) return result;
  const names = Object.keys({ ...headers, ...multiValueHeaders });
  if (names.some((other) => other.toLowerCase() === name)) return result;
  if (multiValueHeaders) return { ...(result as object), multiValueHeaders: { ...multiValueHeaders, [name]: [value] } };
  return { ...(result as object), headers: { ...headers, [name]: value } };
}
