// Requests, responses and sockets hold raw headers and bodies, where the key filter cannot find secrets, so only a
// summary is kept. They are detected by shape: `instanceof` with the classes of node:http would miss fetch, axios, got
// and other realms.

type AnyObject = Record<string, unknown>;

const REQUEST_KEYS = new Set(['request', 'req', 'config', 'options']);
const RESPONSE_KEYS = new Set(['response', 'res']);

/** Whether an instance is a socket, or a request or response from Node or fetch. */
export function isHttpObject(value: object, tag: string): boolean {
  if (tag === '[object Request]' || tag === '[object Response]') return true;
  // Fastify keeps Node's request or response in `raw`.
  return isNodeMessage(value) || isNodeMessage((value as AnyObject).raw);
}

function isNodeMessage(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return typeof (value as AnyObject).pipe === 'function' && ('socket' in value || 'remoteAddress' in value);
}

/** Whether these are the keys of axios' response, a plain object that holds the body of its request. */
export function isClientResponse(keys: readonly string[]): boolean {
  return keys.includes('statusText') && keys.includes('config') && keys.includes('headers');
}

/** Whether an error's field `key` is a request or response that an HTTP client attached. */
export function isHttpAttachment(key: string, value: object): boolean {
  if (REQUEST_KEYS.has(key)) return 'url' in value || 'method' in value;
  if (RESPONSE_KEYS.has(key)) return 'status' in value || 'headers' in value;
  return 'headers' in value && ('method' in value || 'status' in value || 'statusCode' in value);
}

export function summariseHttp(value: object): AnyObject {
  const { method, originalUrl, url, path, status, statusCode } = value as AnyObject;
  return {
    method: typeof method === 'string' ? method : undefined,
    url: [originalUrl, url, path].find((place) => (typeof place === 'string' && place !== '') || place instanceof URL),
    status: [status, statusCode].find((code) => typeof code === 'number'),
  };
}
