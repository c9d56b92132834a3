import type { Agent } from 'node:http';
import { checkOptionNames } from '../../src/core/runtime/known-options.js';
import { BatchingSubscriber, DELIVERY_OPTION_NAMES, type DeliveryOptions } from '../../src/delivery/index.js';
import { sendingLines } from '../../src/delivery/send.js';
import { checkTls, parseUrl, type TlsOptions } from './address.js';
import { type HeadersOption, headersOf, createSanitizer } from './credentials.js';
import { elasticsearch } from './elasticsearch.js';
import { type Encoding, jsonLines } from './encoding.js';
import { HttpClient } from './http-client.js';
import { type Endpoint, postBatch } from './http-endpoint.js';
import { loki } from './loki.js';

export interface HttpOptions extends DeliveryOptions {
  /** Credentials in the URL are sent as basic authentication. For Loki and Elasticsearch, the base URL is enough. */
  url: string | URL;
  /** `'json'`, for JSON lines, by default. */
  encoding?: 'json' | 'loki' | 'elasticsearch' | undefined;
  headers?: HeadersOption | undefined;
  /** Compresses each request. Off by default. */
  gzip?: boolean | undefined;
  /** For Loki: the labels of every stream, in addition to `level`. `{ service_name: 'eventrail' }` by default. */
  labels?: Readonly<Record<string, string>> | undefined;
  /** For Elasticsearch: an index or data stream. By default the one in the URL, or else `logs-eventrail-default`. */
  index?: string | undefined;
  tls?: TlsOptions | undefined;
  /** A custom agent, as for a proxy. It cannot be combined with `tls`, and is not closed with the subscriber. */
  agent?: Agent | undefined;
}

const PLACE = 'HttpSubscriber';
const OWN_OPTIONS = ['url', 'encoding', 'headers', 'gzip', 'labels', 'index', 'tls', 'agent'];

function encodingOf(url: URL, { encoding = 'json', labels, index }: HttpOptions): Encoding {
  if (labels !== undefined && encoding !== 'loki') throw new TypeError(`The labels of ${PLACE} need encoding: 'loki'.`);
  if (index !== undefined && encoding !== 'elasticsearch') {
    throw new TypeError(`The index of ${PLACE} needs encoding: 'elasticsearch'.`);
  }
  if (encoding === 'json') return jsonLines(url);
  if (encoding === 'loki') return loki(url, labels);
  if (encoding === 'elasticsearch') return elasticsearch(url, index);
  throw new TypeError(`The encoding of ${PLACE} must be json, loki or elasticsearch.`);
}

function endpointOf(options: HttpOptions): Endpoint {
  const { gzip = false, tls, agent } = options;
  if (typeof gzip !== 'boolean') throw new TypeError(`The gzip of ${PLACE} must be true or false.`);
  if (agent !== undefined && (typeof agent !== 'object' || agent === null || !('addRequest' in agent))) {
    throw new TypeError(`The agent of ${PLACE} must be an Agent of node:http or node:https.`);
  }
  if (agent !== undefined && tls !== undefined) throw new TypeError(`${PLACE} takes tls or an agent, not both.`);
  const url = parseUrl(options.url, ['http', 'https'], PLACE);
  const encoding = encodingOf(url, options);
  const headers = headersOf(options.headers ?? {}, url);
  const client = new HttpClient(encoding.url, checkTls(tls, url, PLACE), agent);
  return { client, encoding, headers, compress: gzip, sanitize: createSanitizer(url, headers) };
}

/**
 * Posts batches of events: as JSON lines, to Loki's push API, or to Elasticsearch's bulk API.
 *
 * @example reporter.subscribe(new HttpSubscriber({ url: 'http://loki:3100', encoding: 'loki' }));
 */
export class HttpSubscriber extends BatchingSubscriber {
  readonly #client: HttpClient;

  constructor(options: HttpOptions) {
    checkOptionNames(options, [...OWN_OPTIONS, ...DELIVERY_OPTION_NAMES], PLACE);
    const endpoint = endpointOf(options);
    super(
      sendingLines((lines, { signal }) => postBatch(endpoint, lines, signal)),
      Object.fromEntries(DELIVERY_OPTION_NAMES.map((name) => [name, options[name]])),
    );
    this.#client = endpoint.client;
  }

  protected override release(): void {
    this.#client.close();
  }
}
