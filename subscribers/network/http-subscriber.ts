import type { Agent } from 'node:http';
import type { SubscriberHost } from '../../src/core/index.js';
import { coded } from '../../src/core/internal.js';
import { checkOptionNames } from '../../src/core/internal-runtime.js';
import { BatchingSubscriber, DELIVERY_OPTION_NAMES, type DeliveryOptions } from '../../src/delivery/index.js';
import { sendingLines } from '../../src/delivery/send.js';
import type { Format } from '../../src/formats/encoders.js';
import type { FieldOptions } from '../../src/formats/records/fields.js';
import { checkTls, parseUrl, type TlsOptions } from './address.js';
import { type HeadersOption, headersOf, createSanitizer } from './credentials.js';
import { custom, type EncodingFunction } from './encodings/custom.js';
import { elasticsearch } from './encodings/elasticsearch.js';
import type { Encoding } from './encodings/encoding.js';
import { logLines } from './encodings/lines.js';
import { loki } from './encodings/loki.js';
import { otlp, type Resource } from './encodings/otlp.js';
import { EVENTS_PER_MESSAGE, slack } from './encodings/slack.js';
import { HttpClient } from './http-client.js';
import { Attempt, type Endpoint } from './http-endpoint.js';
import { createSigner } from './signature.js';

/** The options of `HttpSubscriber`. */
export interface HttpOptions extends DeliveryOptions {
  /** Credentials in the URL are sent as basic authentication. For OTLP, Loki and Elasticsearch, the base URL is enough. */
  url: string | URL;
  /** How a batch becomes a request. `'json'`, the default, sends one record a line. `'elasticsearch'` also fits OpenSearch. */
  encoding?: 'json' | 'otlp' | 'loki' | 'elasticsearch' | 'slack' | EncodingFunction | undefined;
  /** The format of each record, as in `eventrail/log`. `'ecs'` by default for Elasticsearch, and otherwise `'json'`. */
  format?: Format | undefined;
  /** Drops, renames and adds fields, as in `eventrail/log`. */
  fields?: FieldOptions | undefined;
  headers?: HeadersOption | undefined;
  /** Compresses each request. Off by default. */
  gzip?: boolean | undefined;
  /** Signs each request by the Standard Webhooks scheme. Give a list of `whsec_…` secrets while you replace one. */
  signingSecret?: string | readonly string[] | undefined;
  /** For OTLP: attributes of the resource, such as `service.name`. By default they come from each event's context. */
  resource?: Resource | undefined;
  /** For Loki: the labels of every stream, in addition to `level`. By default `service_name: 'eventrail'` and `host`. */
  labels?: Readonly<Record<string, string>> | undefined;
  /** For Elasticsearch: an index or data stream. By default the one in the URL, or else `logs-eventrail-default`. */
  index?: string | undefined;
  tls?: TlsOptions | undefined;
  /** A custom agent, as for a proxy. It cannot be combined with `tls`, and is not closed with the subscriber. */
  agent?: Agent | undefined;
  /** For a URL that a customer has chosen: refuses to connect to a loopback, private or link-local address. */
  publicOnly?: boolean | undefined;
}

const PLACE = 'HttpSubscriber';
const OWN_OPTIONS: readonly (keyof HttpOptions)[] = [
  'url',
  'encoding',
  'format',
  'fields',
  'headers',
  'gzip',
  'signingSecret',
  'resource',
  'labels',
  'index',
  'tls',
  'agent',
  'publicOnly',
];

function encodingOf(url: URL, options: HttpOptions): Encoding {
  const { encoding = 'json', resource, labels, index } = options;
  if (resource !== undefined && encoding !== 'otlp') {
    throw new TypeError(`The resource of ${PLACE} needs encoding: 'otlp'.`);
  }
  if (labels !== undefined && encoding !== 'loki') throw new TypeError(`The labels of ${PLACE} need encoding: 'loki'.`);
  if (index !== undefined && encoding !== 'elasticsearch') {
    throw new TypeError(`The index of ${PLACE} needs encoding: 'elasticsearch'.`);
  }
  if (typeof encoding === 'function') return custom(url, encoding, options);
  if (encoding === 'json') return logLines(url, options);
  if (encoding === 'otlp') return otlp(url, resource, options);
  if (encoding === 'loki') return loki(url, labels, options);
  if (encoding === 'elasticsearch') return elasticsearch(url, index, options);
  if (encoding === 'slack') return slack(url, options);
  throw new TypeError(`The encoding of ${PLACE} must be slack, otlp, json, loki or elasticsearch, or a function.`);
}

function endpointOf(url: URL, encoding: Encoding, options: HttpOptions): Omit<Endpoint, 'warn'> {
  const { gzip = false, tls, agent, signingSecret, publicOnly = false } = options;
  if (typeof gzip !== 'boolean') throw new TypeError(`The gzip of ${PLACE} must be true or false.`);
  if (agent !== undefined && (typeof agent !== 'object' || agent === null || !('addRequest' in agent))) {
    throw new TypeError(`The agent of ${PLACE} must be an Agent of node:http or node:https.`);
  }
  if (agent !== undefined && tls !== undefined) throw new TypeError(`${PLACE} takes tls or an agent, not both.`);
  if (typeof publicOnly !== 'boolean') throw new TypeError(`The publicOnly of ${PLACE} must be true or false.`);
  if (publicOnly && agent !== undefined) {
    throw new TypeError(`${PLACE} takes publicOnly or an agent, not both: it cannot see where an agent connects.`);
  }
  const headers = headersOf(options.headers ?? {}, url);
  return {
    sign: signingSecret === undefined ? undefined : createSigner(signingSecret),
    client: new HttpClient(encoding.url, checkTls(tls, url, PLACE), agent, publicOnly),
    origin: url.origin,
    headers: { 'content-type': encoding.contentType, ...headers },
    compress: gzip,
    sanitize: createSanitizer(url, headers),
  };
}

/**
 * Posts batches of events: as OTLP, to Loki, to Elasticsearch or OpenSearch, to Slack, as lines, or in a body of your own.
 *
 * @example reporter.subscribe(new HttpSubscriber({ url: 'http://collector:4318', encoding: 'otlp' }));
 */
export class HttpSubscriber extends BatchingSubscriber {
  readonly #client: HttpClient;
  #host: SubscriberHost | undefined;
  #hasWarned = false;

  constructor(options: HttpOptions) {
    checkOptionNames(options, [...OWN_OPTIONS, ...DELIVERY_OPTION_NAMES], PLACE);
    const url = parseUrl(options.url, ['http', 'https'], PLACE);
    const encoding = encodingOf(url, options);
    const endpoint: Endpoint = { ...endpointOf(url, encoding, options), warn: (message) => this.#warnOnce(message) };
    const delivery: DeliveryOptions = Object.fromEntries(DELIVERY_OPTION_NAMES.map((name) => [name, options[name]]));
    if (options.encoding === 'slack')
      delivery.maxBatchEvents = Math.min(options.maxBatchEvents ?? Infinity, EVENTS_PER_MESSAGE);
    super(
      sendingLines((lines, { signal }) => encoding.send(lines, new Attempt(endpoint, lines, signal))),
      delivery,
    );
    this.#client = endpoint.client;
  }

  override attach(host: SubscriberHost): void {
    super.attach(host);
    this.#host = host;
  }

  protected override release(): void {
    this.#client.close();
  }

  #warnOnce(message: () => string): void {
    if (this.#hasWarned || this.#host === undefined) return;
    this.#hasWarned = true;
    this.#host.onError(coded('DESTINATION_WARNING', new Error(message())));
  }
}
